"""The default solve reproduces values found by an LP over all assortments."""

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.datasets import load_movielens
from fairrec.planning.oracles import GridOracle, HalfOracle, PricingProblem
from pipelines.movielens_study import first_films
from pipelines.synthetic_study import problem_of

SIX_PLACES = 5.1e-7


@pytest.mark.parametrize(
    ("seed", "optima"),
    [
        (0, [0.456765, 0.484604, 0.525935]),
        (1, [0.230636, 0.282646, 0.344459]),
        (2, [0.258679, 0.298334, 0.354778]),
    ],
)
def test_synthetic_optima(seed, optima):
    revenues = [solve(problem_of(seed, -1, delta)).revenue for delta in (0, 0.4, 1)]
    assert revenues == pytest.approx(optima, abs=SIX_PLACES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("beta", "delta", "percent"),
    [(-1, 0, "39.3"), (-1, 1, "12.6"), (-0.1, 0, "30.5"), (-0.1, 1, "0.11")],
)
def test_mean_revenue_loss_over_a_hundred_instances(beta, delta, percent):
    problems = [problem_of(seed, beta, delta) for seed in range(100)]
    kept = np.mean([solve(p).revenue / solve(p.with_delta(None)).revenue for p in problems])
    assert f"{100 * (1 - kept):.{len(percent.partition('.')[2])}f}" == percent


@pytest.mark.parametrize(
    ("beta", "delta", "reported", "ours"),
    [(-1, 0, 36.8, 36.83), (-1, 1, 10.6, 10.63), (-0.1, 0, 29.8, 29.81), (-0.1, 1, 0.08, 0.087)],
)
def test_the_papers_losses_are_those_of_the_first_ten_seeds(beta, delta, reported, ours):
    problems = [problem_of(seed, beta, delta) for seed in range(10)]
    kept = np.mean([solve(p).revenue / solve(p.with_delta(None)).revenue for p in problems])
    assert 100 * (1 - kept) == pytest.approx(ours, abs=0.005)
    assert 100 * (1 - kept) == pytest.approx(reported, abs=0.05 if reported > 1 else 0.01)


def test_intervals_are_counted_as_by_hand():
    # Two items enter at their weights, and one stops paying at W = 3; no order turns between.
    pricing = PricingProblem(weights=[0.5, 1], revenues=1, item_costs=[0.125, 0], k=2)
    assert HalfOracle().count_intervals(pricing) == 3
    # From w up to 2w in steps of 50%: w and 1.5w, for each item.
    assert GridOracle(0.5).count_intervals(pricing) == 4


def test_movielens_films_market_shares_and_who_is_shown(data_dir):
    means = first_films(*load_movielens(data_dir / "ml-100k"))
    assert set(means.index) == {*range(4, 11), 14, 15, 19, 20, 22, 23, 28, 30, 31, *range(43, 47)}
    weights = means.to_numpy() / 20
    solutions = [solve(Problem(weights, 1, 5, delta, weights)) for delta in range(6)]
    assert [solution.revenue for solution in solutions] == pytest.approx(
        [0.484796, 0.490744, 0.496555, 0.500748, 0.502408, 0.503536], abs=SIX_PLACES
    )
    assert [np.count_nonzero(solutions[delta].exposure > 1e-9) for delta in (0, 5)] == [20, 6]
