"""Planning for the users, and for whoever else may come."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairrec._core.progress import progress_line
from fairrec._core.text import counted, quoted, some
from fairrec.choice.personal.matrices import from_pairs, owners
from fairrec.choice.personal.table import UserBlock
from fairrec.choice.personal.weights import own_users
from fairrec.constraints.base import Constraint, FairnessLimit
from fairrec.constraints.kinds import replaced
from fairrec.exceptions import InfeasibleError, LogError
from fairrec.planning.deadline import Deadline
from fairrec.planning.personal.entry import plan_for_users, plan_within_budget, revenue_only
from fairrec.planning.personal.infeasible import UnreachableItemsError
from fairrec.planning.personal.problem import PersonalPlan, PersonalProblem
from fairrec.planning.personal.shards import Shards
from fairrec.planning.personal.users import Users
from fairrec.planning.planner import PROMISED_GAP
from fairrec.policy.candidates import Candidates
from fairrec.policy.fitted import Figures
from fairrec.policy.margins import prepared
from fairrec.policy.personal.audience import Audience
from fairrec.policy.personal.options import Origin
from fairrec.policy.personal.plan import PersonalizedPlan
from fairrec.policy.plan import Plan, plan_for
from fairrec.policy.segmented.caught import caught_warnings
from fairrec.policy.settings import Settings
from fairrec.serving.users import UserPlans

# From a cluster, about this many candidates come back to stand in for excluded items.
_MOST_KEPT = 50_000_000
_LEAST_SECONDS = 1e-3


def plan_audience(
    candidates: Candidates,
    audience: Audience,
    settings: Settings,
    previous: PersonalizedPlan | None,
) -> PersonalizedPlan:
    clock, candidates = Deadline(), prepared(candidates, settings)
    lists, terms = settings.lists_for(candidates), settings.terms_for(candidates)
    _check_sizes(audience, candidates, settings)
    users, labels = _planner_users(audience), candidates.ids.tolist()
    problem = PersonalProblem(
        users, candidates.revenues, lists, terms, settings.constraints, labels=labels
    )
    start = None if previous is None else _carried_prices(previous, candidates, problem)
    try:
        baseline = revenue_only(problem) if problem.rules else None
        constraints, solved = _solved(problem, _with_time_left(settings, clock, 0.9), start)
    except UnreachableItemsError as error:
        error.args = (f"{error}. {_remedy(audience.origin)}",)
        raise
    users_plans, notes = _user_plans(audience, solved, len(candidates))
    rest = _with_time_left(settings, clock, 1.0)
    # A tighter tol is meant for the users' plan, and could take hours on this one.
    if (rest.solver.tol or 0) < PROMISED_GAP:
        rest = replace(rest, solver=replace(rest.solver, tol=None))
    everyone = _for_everyone(candidates, rest, constraints, previous.everyone if previous else None)
    candidates = replace(candidates, notes=tuple(dict.fromkeys([*candidates.notes, *notes])))
    # The file has one table of items, and it must hold the margins of the users' plan.
    everyone = replace(everyone, settings=settings, candidates=candidates)
    return PersonalizedPlan(
        settings=settings,
        candidates=candidates,
        constraints=constraints,
        figures=_figures(problem, constraints, solved, baseline or solved, len(users_plans.lists)),
        everyone=everyone,
        users=users_plans,
        origin=audience.origin,
    )


def _solved(
    problem: PersonalProblem, settings: Settings, start: dict[str, np.ndarray] | None
) -> tuple[tuple[Constraint, ...], PersonalPlan]:
    """Also return the constraints in force."""
    with progress_line(settings.verbose) as progress:
        if (budget := settings.budget) is None:
            return problem.rules, plan_for_users(problem, settings.solver, start, progress)
        limit, solved = plan_within_budget(
            problem, budget.max_revenue_loss, budget.setting, settings.solver, start, progress
        )
    return replaced(problem.rules, limit), solved


def _check_sizes(audience: Audience, candidates: Candidates, settings: Settings) -> None:
    rules, groups = settings.lists, settings.terms_for(candidates).groups
    room, capped = audience.weights.sizes(), ""
    if not room.any():
        raise LogError(
            "No user has a candidate left. If users have seen all the items that are scored for "
            "them, set exclude_seen=False."
        )
    if rules.min_size and rules.max_per_group is not None and groups is not None:
        room = np.concatenate(audience.weights.blocks.collect(_room, groups, rules.max_per_group))
        capped = f" that max_per_group = {rules.max_per_group} allows together"
    if rules.min_size > len(candidates):
        raise InfeasibleError(
            f"min_size is {rules.min_size}, but there are only {counted(len(candidates), 'item')}."
        )
    if (short := np.flatnonzero(room < rules.min_size)).size:
        unseen = " unseen" * bool(audience.barred[short].nnz)
        raise InfeasibleError(
            f"min_size is {rules.min_size}, but user {quoted(audience.ids[short[0]])} has only "
            f"{counted(room[short[0]], f'{unseen} candidate'.strip())}{capped}. In all, "
            f"{counted(len(short), 'user')} cannot fill a list: {some(audience.ids[short])}. "
            f"Lower min_size{', or set exclude_seen=False' * bool(unseen)}. "
            f"{_remedy(audience.origin)}"
        )


def _room(block: UserBlock, groups: np.ndarray, cap: int) -> np.ndarray:
    """Return the length of each user's longest list."""
    weights, shape = block.values, (block.values.shape[0], groups.max() + 1)
    counts = from_pairs(owners(weights), groups[weights.indices], np.ones(weights.nnz), shape)
    return np.asarray(counts.minimum(cap).sum(axis=1)).ravel()


def _remedy(origin: Origin) -> str:
    if not origin.from_table:
        return "A larger n_candidates (--n-candidates) adds candidates, if any items are left."
    if origin.options.fill_candidates:
        return "More rows in the table of scores would give users more candidates."
    return (
        "A table of each user's best items leaves the others out: fit with fill_candidates=True "
        "(--fill-candidates) to add candidates."
    )


def _planner_users(audience: Audience) -> Users | Shards:
    blocks, arguments = audience.weights.blocks, (audience.weights.firsts, audience.traffic)
    if not isinstance(blocks.held, UserBlock) and (distributed := sys.modules.get("distributed")):
        try:
            client = distributed.default_client()
        except ValueError:  # There is no cluster, so the partitions are in this process.
            pass
        else:
            return Shards.on_cluster(client, client.compute(blocks.held.calls(_users, *arguments)))
    parts = blocks.collect(_users, *arguments)
    return parts[0] if len(parts) == 1 else Shards(parts)


def _users(block: UserBlock, firsts: np.ndarray, traffic: np.ndarray) -> Users:
    weights = block.values
    return Users(weights.indptr, weights.indices, weights.data, traffic[own_users(block, firsts)])


def _carried_prices(
    previous: PersonalizedPlan, candidates: Candidates, problem: PersonalProblem
) -> dict[str, np.ndarray]:
    """Give each item or group the price that it had, or 0."""
    before, prices = previous.candidates.positions(candidates.ids), {}
    for rule in problem.rules:
        if (old := previous.figures.unit_prices.get(rule.setting)) is not None:
            rows = rule.rows(problem.items)
            prices[rule.setting] = np.zeros(len(rows))
            prices[rule.setting][rows.unit[before >= 0]] = old[before[before >= 0]]
    return prices


def _user_plans(
    audience: Audience, solved: PersonalPlan, n_items: int
) -> tuple[UserPlans, list[str]]:
    lists, rows, barred = solved.lists, audience.weights, audience.barred
    k, total = lists.items.shape[1], rows.sizes().sum()
    most = n_items
    if total > _MOST_KEPT and not isinstance(rows.blocks.held, UserBlock):
        most = max(2 * k, _MOST_KEPT // len(audience.ids))
    listed = from_pairs(
        np.repeat(lists.owners, k),
        lists.items.ravel(),
        np.ones(lists.items.size, bool),
        barred.shape,
    )
    weights = rows.gathered(listed, most)
    others = audience.unplanned
    plans = UserPlans.of(
        audience.ids.tolist(),
        audience.traffic,
        lists=(lists.starts, lists.items, lists.probabilities),
        candidates=(weights.indptr, weights.indices, weights.data),
        seen=(barred.indptr, barred.indices),
    ).with_unplanned(others.ids, others.barred.indptr, others.barred.indices)
    note = (
        f"The fit and its bound covered all {total:,} candidates. Exclusions, a replan and its "
        f"bound use those that the policy keeps: each user's planned items and {most:,} best."
    )
    return plans, [note] * int(weights.nnz < total)


def _for_everyone(
    candidates: Candidates,
    settings: Settings,
    constraints: Sequence[Constraint],
    previous: Plan | None,
) -> Plan:
    """Plan for unknown users by the same rules, as far as lists for all can keep them."""
    try:
        # Its gap is not the policy's, so the summary gives it and no warning does.
        with caught_warnings():
            return plan_for(candidates, settings.under(constraints), previous)
    except InfeasibleError:
        # Shares of choices depend on who is shown what, so only they can fail here.
        if not (limits := [each for each in constraints if isinstance(each, FairnessLimit)]):
            raise
        others = [each for each in constraints if each is not limits[0]]
        return _for_everyone(candidates, settings, others, previous)


def _with_time_left(settings: Settings, clock: Deadline, part: float) -> Settings:
    """Give one step this part of what is left of the time limit."""
    if (limit := settings.solver.time_limit) is None:
        return settings
    left = max(part * (limit - clock.elapsed), _LEAST_SECONDS)
    return replace(settings, solver=replace(settings.solver, time_limit=left))


def _figures(
    problem: PersonalProblem,
    constraints: Sequence[Constraint],
    solved: PersonalPlan,
    baseline: PersonalPlan,
    n_lists: int,
) -> Figures:
    between_items = all(isinstance(c, FairnessLimit) and not c.between_groups for c in constraints)
    return Figures(
        exposure=solved.exposure,
        market_share=solved.market_share,
        baseline_exposure=baseline.exposure,
        baseline_market_share=baseline.market_share,
        prices=solved.prices,
        unit_prices={
            each.setting: solved.unit_prices[each.setting][each.rows(problem.items).unit]
            for each in constraints
            if each.setting in solved.unit_prices
        },
        revenue=float(solved.revenue),
        upper_bound=solved.upper_bound,
        gap=solved.gap,
        disparity=solved.disparity,
        fair_share=solved.fair_share,
        delta_max=baseline.disparity if between_items else None,
        n_lists=n_lists,
    )
