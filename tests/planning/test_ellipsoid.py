import numpy as np
import pytest

from fairrec import Fairness, Problem, solve
from fairrec.datasets import synthetic_instance
from fairrec.exceptions import GapWarning, OracleError, ParameterError, TooLargeError
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp import ellipsoid
from fairrec.planning.lp.ellipsoid_cuts import _halve
from fairrec.planning.lp.program import Program
from fairrec.planning.oracles import ExactOracle
from tests.planning.oracles.instances import fair_optimum, random_problem


def by_ellipsoid(problem, oracle="exact", **options):
    return solve(problem, oracle, "ellipsoid", **options)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "n"), [*((seed, None) for seed in range(60)), (0, 9), (3, 10)])
def test_the_exact_oracle_reaches_the_optimum(seed, n):
    problem, optimum = random_problem(seed, n=n)
    solution = by_ellipsoid(problem)
    assert solution.revenue == pytest.approx(optimum, rel=1e-5)
    assert solution.gap <= 1e-5 and solution.route == "ellipsoid"


@pytest.mark.slow
@pytest.mark.parametrize(("delta", "optimum"), [(0, 0.456765), (0.4, 0.484604)])
def test_ten_items_of_the_synthetic_study(delta, optimum):
    weights, revenues = synthetic_instance(0, -1)
    solution = by_ellipsoid(Problem(weights, revenues, 5, delta, weights), "auto")
    assert solution.revenue == pytest.approx(optimum, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_dual_itself_converges(seed):
    problem, optimum = random_problem(seed, n=5)
    program = Program.of([problem])
    _, prices = ellipsoid._violated(ExactOracle(), program, program.singletons(), 1e-6, Deadline())
    dual_value = program.revenue(program.unconstrained)
    if prices is not None:
        pricing = program.pricing(prices)
        dual_value = prices.allowance + pricing.value(ExactOracle().best_assortment(pricing))
    assert dual_value == pytest.approx(optimum, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("oracle", "ratio"), [("half", 0.5), ("fptas", 0.75), ("grid", 0.49), ("greedy", 0)]
)
def test_an_approximate_oracle_keeps_its_ratio_and_a_valid_bound(oracle, ratio):
    for seed in range(12):
        problem, optimum = random_problem(seed)
        solution = by_ellipsoid(problem, oracle)
        assert ratio * optimum <= solution.revenue <= optimum + 1e-7
        assert solution.upper_bound >= optimum - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_static_mnl_reaches_the_optimum_of_revenue_and_market_share_fairness(seed):
    problem, optimum = random_problem(seed, ("revenue", "marketshare"))
    assert by_ellipsoid(problem, "static_mnl").revenue == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("delta", [0, 0.01])
def test_several_constraints_and_groups(delta):
    weights, revenues = synthetic_instance(2, -1, 6)
    groups = np.arange(6) % 3
    constraints = [Fairness(0.005, "revenue", groups=groups)]
    ones, members = np.ones(6), np.eye(3)[groups].T
    rows = [(0, 1, weights, delta, np.eye(6)), (revenues, 0, ones, 0.005, members)]
    solution = by_ellipsoid(Problem(weights, revenues, 3, delta, weights, constraints=constraints))
    assert solution.revenue == pytest.approx(fair_optimum(weights, revenues, 3, rows), rel=1e-5)


def test_an_item_whose_outcome_is_always_zero():
    weights, revenues = np.array([1, 0.5, 2]), np.array([0, 1, 0.4])
    delta = np.array([[0, 0, 0], [0, 0, 0], [0.1, 0.1, 0]])
    optimum = fair_optimum(weights, revenues, 2, [(revenues, 0, np.ones(3), delta, np.eye(3))])
    solution = by_ellipsoid(Problem(weights, revenues, 2, delta, outcome="revenue"))
    assert solution.revenue == pytest.approx(optimum, rel=1e-5) and optimum > 0


@pytest.mark.slow
@pytest.mark.parametrize("money", [0, 0.01, 1e6])
@pytest.mark.parametrize("outcome", ["visibility", "marketshare"])
@pytest.mark.parametrize("delta", [0, 0.01, None])
def test_any_currency_and_weights_over_nine_orders(money, outcome, delta):
    weights, revenues = np.logspace(-6, 3, 5), np.array([1, 0.2, 0.9, 0.5, 0.3])
    optimum = solve(Problem(weights, revenues, 3, delta, outcome=outcome)).revenue
    solution = by_ellipsoid(Problem(weights, revenues * money, 3, delta, outcome=outcome))
    assert solution.revenue == pytest.approx(optimum * money, rel=1e-5, abs=0)


def test_a_cut_is_the_papers_update():
    random, d = np.random.default_rng(0), 7
    axes, centre, normal = random.normal(size=(d, d)), np.zeros(d), random.normal(size=d)
    shape = axes @ axes.T
    step = shape @ normal / np.sqrt(normal @ shape @ normal)
    _halve(centre, axes, normal @ axes / np.linalg.norm(normal @ axes))
    np.testing.assert_allclose(centre, step / (d + 1))
    expected = d**2 / (d**2 - 1) * (shape - 2 / (d + 1) * np.outer(step, step))
    np.testing.assert_allclose(axes @ axes.T, expected)


def test_at_the_time_limit_the_answer_is_fair_and_says_so():
    weights, revenues = synthetic_instance(0, -1, 15)
    with pytest.warns(GapWarning, match="time limit"):
        solution = by_ellipsoid(Problem(weights, revenues, 5, 0.2, weights), time_limit=0)
    assert solution.disparity <= 0.2 + 1e-7 and 0 < solution.revenue < solution.upper_bound


@pytest.mark.parametrize(
    ("problem", "error", "cause"),
    [
        (Problem(np.ones(16), 1), TooLargeError, "has 240"),
        (Problem([1, 2], 1, min_size=1), ParameterError, "min_size"),
        (Problem([1, 2], 1, max_exposure=0.5), ParameterError, "exposure limits"),
        (Problem([1, 2], 1, 2, 0, constraints=[Fairness(0, "revenue")]), ParameterError, "zero"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, error, cause):
    with pytest.raises(error, match=f"{cause}.*column_generation"):
        by_ellipsoid(problem)


def test_an_answer_that_is_no_assortment_is_refused():
    class Repeats:
        def best_assortment(self, pricing):
            return (0, 0)

    with pytest.raises(OracleError, match="distinct"):
        by_ellipsoid(Problem([1, 2, 3], [1, 0.5, 0.2], 2, 0.1), Repeats())
