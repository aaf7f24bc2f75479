"""Every constraint beyond one δ, against the LP over all assortments."""

import numpy as np
import pytest

from fairrec import Fairness, Problem, solve
from fairrec.exceptions import InfeasibleError, OracleError
from fairrec.planning.oracles import ExactOracle, PricingProblem
from tests.planning.instances import EXTRAS, random_problem
from tests.planning.reference import assert_feasible, optimum

pytestmark = pytest.mark.filterwarnings("error::fairrec.exceptions.GapWarning")
TOGETHER = [("min_size", "limits"), ("min_size", "groups", "second"), ("matrix", "limits")]


@pytest.mark.slow
@pytest.mark.parametrize("extras", [*((extra,) for extra in EXTRAS), *TOGETHER], ids="+".join)
def test_constraints_match_enumeration_feasible_or_not(extras):
    solved = 0
    for seed in range(70):
        problem = random_problem(seed, extras)
        best = optimum(problem)
        if best is None:
            with pytest.raises(InfeasibleError):
                solve(problem)
            continue
        solution = solve(problem)
        assert_feasible(problem, solution)
        assert solution.revenue == pytest.approx(best, rel=1e-6, abs=1e-9)
        assert solution.upper_bound >= best * (1 - 1e-8) - 1e-9
        solved += 1
    assert solved >= 15


@pytest.mark.slow
@pytest.mark.parametrize(
    "extras", [("min_size",), ("limits",), ("min_size", "second")], ids="+".join
)
def test_an_infeasible_delta_is_answered_with_the_smallest_that_holds(extras):
    named = 0
    for seed in range(60):
        problem = random_problem(seed, extras).with_delta(0)
        try:
            solve(problem)
        except InfeasibleError as error:
            least = optimum(problem, least_delta_for=0)
            if least is None:
                assert error.smallest_delta is None
                continue
            assert error.smallest_delta == pytest.approx(least, rel=1e-6)
            printed = float(str(error).rsplit(" ", 1)[1])
            for delta in (error.smallest_delta, printed):
                assert_feasible(problem.with_delta(delta), solve(problem.with_delta(delta)))
            named += 1
    assert named >= 5


def test_limits_that_overbook_the_slots_say_so():
    with pytest.raises(InfeasibleError, match="min_exposure adds up to 3 items"):
        solve(Problem(np.ones(6), 1, k=2, delta=None, min_exposure=0.5))
    with pytest.raises(InfeasibleError, match=r"max_exposure adds up to only 0\.6 items"):
        solve(Problem(np.ones(6), 1, k=2, delta=None, min_size=2, max_exposure=0.1))


def test_a_matrix_delta_limits_the_lead_of_its_row_over_its_column():
    solution = solve(Problem([1, 1], [1, 0], k=1, delta=[[0, 0.2], [np.inf, 0]]))
    np.testing.assert_allclose(solution.exposure, [0.6, 0.4])
    assert solve(Problem([1, 1], [1, 0], k=1, delta=[[0, np.inf], [0.2, 0]])).revenue == 0.5


def test_a_negative_revenue_with_a_negative_cost_is_priced_exactly():
    """The paper's knapsack at W = 99 values this item at 0.99; shown, it is worth 0.5."""
    pricing = PricingProblem([1.0], [-1.0], [-1.0], k=1)
    assert pricing.value(ExactOracle().best_assortment(pricing)) == 0.5


def test_two_outcomes_at_once_pose_that_case_and_still_match_enumeration():
    class Watched(ExactOracle):
        both_negative = 0

        def best_assortment(self, pricing):
            self.both_negative += ((pricing.revenues < 0) & (pricing.item_costs < 0)).any()
            return super().best_assortment(pricing)

    oracle = Watched()
    for seed in range(10):
        random = np.random.default_rng(seed)
        weights, revenues = random.lognormal(0, 1, 6), random.uniform(0, 1, 6)
        problem = Problem(weights, revenues, 3, 0.1, constraints=[Fairness(0.03, "marketshare")])
        for solution in (solve(problem), solve(problem, oracle)):
            assert_feasible(problem, solution)
            assert solution.revenue == pytest.approx(optimum(problem), rel=1e-6)
        with pytest.raises(OracleError, match="exact"):
            solve(problem, "half")
    assert oracle.both_negative > 0


def test_constraints_that_leave_next_to_nothing_still_give_an_answer():
    weights, revenues = [68.9, 3.22e-5, 0.0903, 2.82e-4], [4.3e7, 2e7, 8e6, 3.7e7]
    delta = np.where([[0, 0, 0, 1], [1, 0, 0, 1], [0, 1, 0, 0], [0, 1, 0, 0]], np.inf, 0)
    quality, equal = [14.6, 22.3, 0.446, 0.381], Fairness(1e-9)
    problem = Problem(weights, revenues, 4, delta, quality, "marketshare", constraints=[equal])
    solution = solve(problem)
    assert_feasible(problem, solution)
    assert solution.revenue <= solution.upper_bound < 1e-9 * max(revenues)
