"""Tolerance, time limit, progress, warm starts, size limits and bad arguments."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.instances import BEST_KNOWN, instance
from fairrec import Fairness, Outcome, Problem, solve
from fairrec.exceptions import GapWarning, OracleError, ParameterError, TooLargeError
from tests.planning.reference import assert_feasible


@pytest.mark.slow
def test_tol_buys_a_tighter_proof():
    problem = instance("paper", 80)
    assert solve(problem, tol=1e-4).gap <= 1e-4 < solve(problem).gap


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "column_generation"])
@pytest.mark.parametrize("min_size", [0, 10])
def test_with_no_time_the_answer_is_still_fair_decent_and_truly_bounded(method, min_size):
    problem = instance("retail", 200, min_size=min_size)
    with pytest.warns(GapWarning, match="time limit"):
        solution = solve(problem, method=method, time_limit=0)
    assert_feasible(problem, solution)
    assert 0.5 * BEST_KNOWN["retail", 200] < solution.revenue
    assert solution.upper_bound >= solve(problem).revenue
    assert solution.gap == pytest.approx(1 - solution.revenue / solution.upper_bound)


def test_progress_only_ever_improves_and_ends_at_the_answer():
    seen = []
    solution = solve(instance("retail", 30), progress=lambda *figures: seen.append(figures))
    revenues, bounds, _ = np.transpose(seen)
    assert (np.diff(revenues) >= 0).all() and (np.diff(bounds) <= 1e-12).all()
    assert seen[-1] == pytest.approx((solution.revenue, solution.upper_bound, solution.gap))


def test_a_warm_start_saves_rounds_and_never_loses_revenue():
    problem = instance("clicks", 40)
    cold = solve(problem, method="column_generation")
    for start in (cold, cold.assortments):
        warm = solve(problem, method="column_generation", warm_start=start)
        assert warm.rounds < cold.rounds
        assert warm.revenue >= cold.revenue * (1 - 1e-9)


def test_a_warm_start_that_no_longer_fits_is_ignored():
    problem = instance("clicks", 8, k=2)
    warm = solve(problem, warm_start=[(0, 1, 2, 3), (4,)])
    assert warm.revenue == pytest.approx(solve(problem).revenue)


@pytest.mark.parametrize(
    ("n", "settings", "options", "advice"),
    [
        (50_001, {}, {}, "max_items"),
        (2_001, {}, {"method": "column_generation"}, "method='auto'"),
        (501, {"delta": np.ones((501, 501))}, {}, "one delta"),
        (5_000, {"constraints": [Fairness(0, groups=np.arange(5_000) // 2)]}, {}, "merge"),
    ],
)
def test_a_problem_past_a_limit_is_refused_with_advice(n, settings, options, advice):
    with pytest.raises(TooLargeError, match=advice):
        solve(Problem(np.ones(n), 1, **settings), **options)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"weights": []}, "weights must hold one number per item"),
        ({"weights": [1, 0]}, "weights must be finite and positive, but position 1"),
        ({"weights": ["a", "b"]}, "weights must be numbers"),
        ({"weights": [1, 1e308]}, "between 1e-50 and 1e50"),
        ({"weights": [1, 10**400]}, "weights must be numbers"),
        ({"weights": [1, 2j]}, "complex"),
        ({"weights": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"outcome": Outcome()}, "positive a or b"),
        ({"revenues": [1, np.nan]}, "revenues must be finite"),
        ({"revenues": [1, -1]}, "non-negative, but position 1 holds -1"),
        ({"revenues": [1, 1, 1]}, r"one number per item \(2\)"),
        ({"quality": [1, 0]}, "quality must be finite and positive"),
        ({"k": 0}, "k must be a whole number of at least 1"),
        ({"k": 1.5}, "k must be a whole number"),
        ({"delta": -1}, "delta must be a number of at least 0"),
        ({"delta": np.nan}, "delta must be a number"),
        ({"delta": [[0, -1], [1, 0]]}, r"delta\[0, 1\] is -1"),
        ({"delta": [1, 2]}, "2 × 2 matrix"),
        ({"outcome": "clicks"}, "outcome must be one of"),
        ({"outcome": {"revenue": 0}}, "positive part"),
        ({"outcome": Outcome(a=-1)}, "the outcome's a"),
        ({"min_size": 3}, "larger than the number of items"),
        ({"k": 1, "min_size": 2}, "larger than k"),
        ({"max_exposure": 5}, "at most 1"),
        ({"min_exposure": 0.5, "max_exposure": 0.2}, "above max_exposure"),
        ({"constraints": [0.1]}, "list of Fairness"),
        ({"constraints": [Fairness(0, groups=["a", None])]}, "no usable label at position 1"),
    ],
)
def test_a_bad_problem_is_refused_by_name(settings, cause):
    with pytest.raises(ParameterError, match=cause):
        Problem(**{"weights": [1, 2], "revenues": 1} | settings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"oracle": "best"}, "oracle must be one of"),
        ({"oracle": object()}, "best_assortment"),
        ({"method": "simplex"}, "method must be one of"),
        ({"tol": -1}, "tol must be"),
        ({"progress": True}, "progress must be a function"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"warm_start": [(7,)]}, "positions below 2"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, cause):
    with pytest.raises(ParameterError, match=cause):
        solve(Problem([1, 2], 1), **options)


@pytest.mark.parametrize("answer", [(0, 0), (0, 1, 2), (5,), (0.5,), None])
def test_an_oracle_that_returns_no_assortment_is_caught(answer):
    class Broken:
        def best_assortment(self, pricing):
            return answer

    with pytest.raises(OracleError, match=r"Broken\.best_assortment returned"):
        solve(Problem([1, 2, 3], 1, k=2, delta=0), Broken())


def test_series_in_different_orders_are_refused_rather_than_paired_by_position():
    weights, revenues = pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 5.0, "a": 6.0})
    with pytest.raises(ParameterError, match=r"revenues\.reindex\(weights\.index\)"):
        Problem(weights, revenues)
    with pytest.raises(ParameterError, match="groups"):
        Problem(weights, 1, constraints=[Fairness(0, groups=revenues)])
    assert Problem(weights, revenues.reindex(weights.index)).revenues.tolist() == [6, 5]


def test_a_problem_cannot_be_changed_behind_its_checks():
    quality = np.array([1.0, 2.0])
    problem = Problem([1, 2], 1, k=1, constraints=[Fairness(0, quality=quality)])
    with pytest.raises(AttributeError, match="with_delta"):
        problem.delta = 0
    with pytest.raises(ValueError, match="read-only"):
        problem.revenues[0] = 5
    quality[1] = 1
    np.testing.assert_allclose(solve(problem.with_delta(None)).exposure, [1 / 3, 2 / 3])
