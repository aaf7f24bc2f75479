"""The paper's LP written out in full, with a row per pair, and solved by SciPy."""

from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairrec import Fairness, Outcome


def all_assortments(items, k, min_size=0):
    return [s for size in range(min_size, k + 1) for s in combinations(items, size)]


def allowed_lists(problem, items):
    """Return every list that keeps the problem's caps, in every order if order matters."""
    sets = all_assortments(items, problem.k, problem.min_size)
    sets = [s for s in sets if keeps_caps(problem, s)]
    return [order for s in sets for order in permutations(s)] if problem.position_weights else sets


def keeps_caps(problem, assortment):
    if problem.max_per_group is None:
        return True
    labels = problem.groups[list(assortment)].tolist()
    return all(labels.count(label) <= problem.max_per_group for label in labels)


def shown_and_chosen(weights, assortments, slots=None):
    """Return two items × assortments matrices."""
    shown = np.zeros((len(weights), len(assortments)))
    for column, assortment in enumerate(assortments):
        shown[list(assortment), column] = 1 if slots is None else slots[: len(assortment)]
    return shown, shown * weights[:, None] / (1 + weights @ shown)


def fairness_of(problem):
    """Return every fairness constraint, the one between items first."""
    delta = np.inf if problem.delta is None else problem.delta
    found = [Fairness(delta, problem.outcome, problem.quality), *problem.constraints]
    if problem.group_delta is not None:
        found.append(
            Fairness(problem.group_delta, problem.outcome, problem.quality, problem.groups)
        )
    return found


def scaled(fairness, revenues, shown, chosen):
    """Return each item's or group's scaled outcome, for each column."""
    n, outcome = len(revenues), fairness.outcome
    if not isinstance(outcome, Outcome):
        mix = {outcome: 1} if isinstance(outcome, str) else outcome
        a = mix.get("revenue", 0) * revenues + mix.get("marketshare", 0)
        outcome = Outcome(a, mix.get("visibility", 0))
    outcomes = (chosen.T * outcome.a + shown.T * outcome.b).T
    quality = np.ones(n) if fairness.quality is None else np.asarray(fairness.quality)
    labels = list(range(n) if fairness.groups is None else fairness.groups)
    members = np.array([[label == group for label in labels] for group in dict.fromkeys(labels)])
    return members @ outcomes / (members @ quality)[:, None]


def share_excesses(problem, shown, chosen):
    """Return outcomes minus their limits in fair shares: a row a limit, each to be at most 0."""
    found = [np.zeros((0, shown.shape[1]))]
    for limit, groups in ((problem.fair_share, None), (problem.group_fair_share, problem.groups)):
        if limit is not None:
            floor, cap = limit if isinstance(limit, tuple) else (limit, None)
            own, whole = (
                scaled(
                    Fairness(0, problem.outcome, problem.quality, labels),
                    problem.revenues,
                    shown,
                    chosen,
                )
                for labels in (groups, np.zeros(len(shown)))
            )
            size = whole.max() or 1.0
            found += [(floor * whole - own) / size, *([(own - cap * whole) / size] if cap else [])]
    return np.vstack(found)


def optimum(problem, **options):
    """Return the best revenue, or None if there is no feasible distribution."""
    return joint_optimum([problem], [1.0], **options)


def joint_optimum(problems, shares, available=None, least_delta_for=None):
    """With ``least_delta_for``, return the least δ between items that earns that much."""
    first, n = problems[0], len(problems[0].weights)
    parts = []
    for at, (problem, share) in enumerate(zip(problems, shares, strict=True)):
        items = range(n) if available is None else np.flatnonzero(available[at])
        both = shown_and_chosen(
            problem.weights, allowed_lists(first, items), first.position_weights
        )
        parts.append([share * part for part in both])
    shown, chosen = (np.hstack(part) for part in zip(*parts, strict=True))
    earned = first.revenues @ chosen
    unit = earned.max() or 1.0

    # Variables: probabilities, δ, exposures, then each constraint's scaled outcomes.
    defined = [shown, *(scaled(f, first.revenues, shown, chosen) for f in fairness_of(first))]
    sizes = [1.0, *(abs(block).max() or 1.0 for block in defined[1:])]
    m, extra = len(earned), 1 + sum(map(len, defined))
    mass = sparse.block_diag([np.ones((1, part[0].shape[1])) for part in parts])
    values = np.vstack([block / size for block, size in zip(defined, sizes, strict=True)])
    equalities = sparse.block_array([[mass, None], [values, -np.eye(extra)[1:]]])
    rows, limits, start = [np.zeros(extra)], [0.0], 1 + n
    for at, fairness in enumerate(fairness_of(first), 1):
        count, free = len(defined[at]), at == 1 and least_delta_for is not None
        deltas = np.broadcast_to(0.0 if free else fairness.delta, (count, count))
        for i, j in np.argwhere(np.isfinite(deltas) & ~np.eye(count, dtype=bool)):
            row = np.zeros(extra)
            row[[0, start + i, start + j]] = -free, 1, -1
            rows.append(row)
            limits.append(deltas[i, j] / sizes[at])
        start += count
    by_column = np.vstack([share_excesses(first, shown, chosen), -earned / unit])
    inequalities = sparse.block_array([[by_column, None], [None, np.array(rows)]])
    exposure = list(zip(first.min_exposure, first.max_exposure, strict=True))
    result = linprog(
        np.r_[-earned / unit, np.zeros(extra)]
        if least_delta_for is None
        else np.eye(1, m + extra, m)[0],
        A_ub=inequalities,
        b_ub=[*np.zeros(len(by_column) - 1), -(least_delta_for or 0) / unit, *limits],
        A_eq=equalities,
        b_eq=np.r_[np.ones(len(parts)), np.zeros(extra - 1)],
        bounds=[(0, None)] * (m + 1) + exposure + [(0, None)] * (extra - 1 - n),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.status == 2:
        return None
    assert result.status == 0, result.message
    return -result.fun * unit if least_delta_for is None else result.fun * sizes[1]


def assert_feasible(problem, solution):
    assert_jointly_feasible([problem], [1.0], [solution])


def assert_jointly_feasible(problems, shares, solutions):
    """Recompute everything that the solutions claim from their assortments."""
    first, exposure, market_share = problems[0], 0, 0
    for problem, share, solution in zip(problems, shares, solutions, strict=True):
        sets, chances = solution.assortments, solution.probabilities
        assert len(set(sets)) == len(sets)
        assert all(first.min_size <= len(set(s)) == len(s) <= first.k for s in sets)
        assert (chances > 0).all() and abs(chances.sum() - 1) < 1e-12
        assert all(keeps_caps(first, s) for s in sets)
        both = shown_and_chosen(problem.weights, sets, first.position_weights)
        shown, chosen = (part @ chances for part in both)
        np.testing.assert_allclose(solution.exposure, shown, rtol=1e-9)
        np.testing.assert_allclose(solution.market_share, chosen, rtol=1e-9)
        np.testing.assert_allclose(solution.revenue, problem.revenues @ chosen, rtol=1e-9)
        exposure, market_share = exposure + share * shown, market_share + share * chosen
    for fairness in fairness_of(first):
        y = scaled(fairness, first.revenues, exposure[:, None], market_share[:, None])
        assert (y - y.T - fairness.delta).max() <= 1e-7 * y.max()
    assert (share_excesses(first, exposure[:, None], market_share[:, None]) <= 2e-7).all()
    assert (exposure >= first.min_exposure - 1e-7).all()
    assert (exposure <= first.max_exposure + 1e-7).all()
