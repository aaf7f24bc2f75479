"""Several markets under one fairness constraint."""

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.exceptions import InfeasibleError
from fairrec.planning.entry import solve_jointly
from fairrec.planning.markets import Markets
from tests.planning.instances import OUTCOMES
from tests.planning.reference import assert_jointly_feasible, joint_optimum


def markets(seed, n, k, delta, outcome, count=3, **options):
    random = np.random.default_rng(seed)
    revenues, quality = random.uniform(0.1, 1, n), random.uniform(0.5, 2, n)
    weights = random.lognormal(-2, 1, (count, n))
    problems = [Problem(own, revenues, k, delta, quality, outcome, **options) for own in weights]
    return problems, random.dirichlet(np.full(count, 3))


@pytest.mark.slow
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
@pytest.mark.parametrize("min_size", [0, 2])
def test_joint_solves_match_enumeration(outcome, min_size):
    for seed in range(12):
        delta = [0, 0.03, 0.3][seed % 3]
        problems, shares = markets(seed, 6, 3, delta, outcome, min_size=min_size)
        available = np.random.default_rng(seed).random((3, 6)) < (0.7 if seed % 2 else 1)
        available[:, :2] = True
        best = joint_optimum(problems, shares, available)
        if best is None:
            with pytest.raises(InfeasibleError):
                solve_jointly(Markets.of(problems, shares, available))
            continue
        solutions = solve_jointly(Markets.of(problems, shares, available))
        assert_jointly_feasible(problems, shares, solutions)
        assert not np.array([solution.exposure for solution in solutions])[~available].any()
        assert shares @ [s.revenue for s in solutions] == pytest.approx(best, rel=1e-6, abs=1e-10)
        assert shares @ [s.upper_bound for s in solutions] >= best * (1 - 1e-8) - 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("outcome", OUTCOMES, ids=str)
def test_large_joint_solves_are_proven_and_earn_no_less_than_separate_ones(outcome):
    problems, shares = markets(0, 150, 5, 0.005, outcome)
    solutions = solve_jointly(Markets.of(problems, shares))
    assert_jointly_feasible(problems, shares, solutions)
    assert solutions[0].gap <= 5e-3
    separate = shares @ [solve(problem).revenue for problem in problems]
    assert shares @ [solution.revenue for solution in solutions] >= separate
