"""One distribution over lists for everyone: planning it, and what it is made of."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from fairrec._core.logit import choice_chances, item_shares
from fairrec._core.progress import progress_line
from fairrec._core.text import counted
from fairrec._core.types import Json
from fairrec.constraints.base import Constraint
from fairrec.constraints.kinds import fairness_limit, replaced
from fairrec.constraints.rows import Rows
from fairrec.planning import Problem, Solution
from fairrec.planning.problem import with_rules
from fairrec.policy.candidates import Candidates
from fairrec.policy.fitted import Figures, FittedPlan
from fairrec.policy.margins import prepared
from fairrec.policy.record import (
    candidates_from,
    candidates_record,
    check_claims,
    constraints_in_force,
    result_record,
    solution_from,
    unit_prices_from,
)
from fairrec.policy.settings import Settings

Start = Solution | Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(FittedPlan):
    solution: Solution
    revenue_only: tuple[int, ...]
    """The list that earns most, with no thought for fairness."""

    @classmethod
    def of(
        cls,
        candidates: Candidates,
        settings: Settings,
        constraints: tuple[Constraint, ...],
        solution: Solution,
        baseline: tuple[tuple[int, ...], float],
        unit_prices: Mapping[str, np.ndarray],
    ) -> Self:
        """``baseline`` is the revenue-only list and delta_max, as `baseline_of` finds them."""
        best, delta_max = baseline
        slots = settings.lists_for(candidates).position_weights
        exposure, market_share = item_shares(candidates.weights, [best], [1.0], slots)
        figures = Figures(
            exposure=solution.exposure,
            market_share=solution.market_share,
            baseline_exposure=exposure,
            baseline_market_share=market_share,
            prices=solution.prices,
            unit_prices=unit_prices,
            revenue=float(solution.revenue),
            upper_bound=float(solution.upper_bound),
            gap=float(solution.gap),
            disparity=float(solution.disparity),
            fair_share=float(solution.fair_share),
            delta_max=delta_max,
            n_lists=len(solution.assortments),
        )
        return cls(
            settings=settings,
            candidates=candidates,
            constraints=constraints,
            figures=figures,
            solution=solution,
            revenue_only=best,
        )

    def problem(self) -> Problem:
        """Return the problem under the constraints in force."""
        return make_problem(self.candidates, self.settings, self.constraints)

    def headline(self) -> str:
        lists = f"{counted(self.figures.n_lists, 'list')} of {self.lists.sizes()}"
        return f"{lists}, from {candidate_count(self.candidates)}"

    def distribution(self, user_id: object = None) -> tuple[Sequence[Sequence[int]], np.ndarray]:
        return self.solution.assortments, self.solution.probabilities

    def market_shares(self, factors: np.ndarray) -> np.ndarray:
        lists, probabilities = self.distribution()
        members = np.fromiter(chain.from_iterable(lists), np.intp)
        sizes = np.fromiter(map(len, lists), np.intp)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        slots = np.arange(len(members)) - (sizes.cumsum() - sizes)[owners]
        weights = self.lists.slot_weights[slots] * self.candidates.weights[members]
        draw, n = np.arange(len(factors))[:, None], factors.shape[1]
        chances = choice_chances(
            (weights * factors[:, members]).ravel(), (owners + draw * len(sizes)).ravel()
        )
        chosen = chances * np.tile(probabilities[owners], len(factors))
        totals = np.bincount((members + draw * n).ravel(), chosen, factors.size)
        return totals.reshape(factors.shape)

    def tightest(self, setting: str) -> float:
        from fairrec.planning.feasible_limits import tightest_feasible
        from fairrec.planning.markets import Markets

        return tightest_feasible(Markets.one(self.problem()), setting).value

    def record(self, params: Mapping[str, object]) -> Json:
        solution = self.solution
        own = {"revenue_only": list(self.revenue_only), "route": solution.route}
        return {
            "params": dict(params),
            "result": result_record(self) | own | {"rounds": int(solution.rounds)},
            **candidates_record(self),
            "assortments": [[int(i) for i in members] for members in solution.assortments],
            "probabilities": solution.probabilities.tolist(),
        }

    @classmethod
    def from_record(cls, record: Json, settings: Settings) -> Self:
        candidates, result = candidates_from(record, settings), record["result"]
        return cls.of(
            candidates,
            settings,
            constraints_in_force(record, settings),
            solution_from(record, candidates, settings),
            (tuple(result["revenue_only"]), result["delta_max"]),
            unit_prices_from(record),
        )

    def body(self, params: Mapping[str, object]) -> Json:
        return {"kind": "single", "policy": self.record(params)}

    @classmethod
    def from_body(cls, body: Json, settings: Settings) -> Self:
        return cls.from_record(body["policy"], settings)

    def check(self) -> None:
        self.problem()
        if self.keeps_constraints:
            check_claims(self)


def candidate_count(candidates: Candidates) -> str:
    left_out = f" ({candidates.left_out:,} left out)" if candidates.left_out else ""
    return counted(len(candidates), "candidate") + left_out


def make_problem(
    candidates: Candidates, settings: Settings, constraints: Sequence[Constraint]
) -> Problem:
    lists, terms = settings.lists_for(candidates), settings.terms_for(candidates)
    free = Problem(
        candidates.weights,
        candidates.revenues,
        k=lists.k,
        delta=None,
        quality=candidates.quality,
        outcome=settings.outcome,
        min_size=lists.min_size,
        groups=terms.groups,
        position_weights=lists.position_weights,
        max_per_group=lists.max_per_group,
    )
    return with_rules(free, constraints, terms)


def plan_for(candidates: Candidates, settings: Settings, previous: Plan | None = None) -> Plan:
    """Plan for everyone, starting from what is left of a previous plan's lists."""
    candidates = prepared(candidates, settings)
    problem, solution = solve_alone(candidates, settings, previous)
    prices = unit_prices_by_item(problem, solution)
    return Plan.of(candidates, settings, problem._rules, solution, baseline_of(problem), prices)


def solve_alone(
    candidates: Candidates, settings: Settings, previous: Plan | None
) -> tuple[Problem, Solution]:
    """Solve for prepared candidates. The problem that comes back has the constraints in force."""
    problem = make_problem(candidates, settings, settings.constraints)
    starts = [] if previous is None else _starts(previous, problem, candidates)
    constraints, (solution,) = solve_under(settings, [problem], starts=starts)
    return problem if settings.budget is None else with_rules(problem, constraints), solution


def solve_under(
    settings: Settings,
    problems: Sequence[Problem],
    traffic: np.ndarray | None = None,
    available: np.ndarray | None = None,
    starts: Sequence[Start] = (),
) -> tuple[tuple[Constraint, ...], list[Solution]]:
    """Solve one problem, or several together. Also return the constraints in force."""
    from fairrec.planning.entry import solve_jointly
    from fairrec.planning.markets import Markets
    from fairrec.planning.tradeoff import within_budget

    markets = (
        Markets.one(problems[0]) if traffic is None else Markets.of(problems, traffic, available)
    )
    options, budget = settings.solver, settings.budget
    with progress_line(settings.verbose) as progress:
        if budget is None:
            return settings.constraints, solve_jointly(markets, options, starts, progress)
        limit, solutions = within_budget(
            markets, budget.max_revenue_loss, budget.setting, options, starts, progress
        )
    return replaced(settings.constraints, limit), solutions


def baseline_of(problem: Problem) -> tuple[tuple[int, ...], float]:
    """Return the revenue-only list, and delta_max."""
    from fairrec.planning.tradeoff import delta_max, revenue_only

    return tuple(map(int, revenue_only(problem).assortments[0])), float(delta_max(problem))


def unit_prices_by_item(problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    """Give each item its unit's price, which then survives any renumbering of items or groups."""
    prices = solution._unit_prices
    return {
        rows.setting: prices[rows.setting][rows.unit]
        for rows in problem._rows
        if rows.setting in prices
    }


def unit_prices_carried_over(
    previous: FittedPlan, candidates: Candidates, families: Iterable[Rows]
) -> dict[str, np.ndarray]:
    """Return an earlier plan's prices for today's units, with 0 for those that are new."""
    places, prices = previous.candidates.positions(candidates.ids), {}
    for rows in families:
        if (by_item := previous.figures.unit_prices.get(rows.setting)) is not None:
            prices[rows.setting] = np.zeros(len(rows))
            prices[rows.setting][rows.unit[places >= 0]] = by_item[places[places >= 0]]
    return prices


def _starts(previous: Plan, problem: Problem, candidates: Candidates) -> list[Start]:
    """Return what is left of a plan's lists; for ordered or capped ones, of its prices."""
    if not problem._lists.is_plain:
        prices = unit_prices_carried_over(previous, candidates, problem._rows)
        return [replace(previous.solution, _unit_prices=prices)] if prices else []
    moved = candidates.positions(previous.candidates.ids).tolist()
    remains = (
        tuple(sorted([moved[i] for i in items if moved[i] >= 0][: problem.k]))
        for items in previous.solution.assortments
    )
    lists = [items for items in dict.fromkeys(remains) if len(items) >= max(1, problem.min_size)]
    return [lists] if lists else []


def swept(plan: Plan, setting: str, values: Sequence[float]) -> Iterator[Plan]:
    """Plan at each value of a fairness setting, reusing work between them."""
    from fairrec.planning.tradeoff import sweep

    limit = fairness_limit(plan.constraints, setting)
    each = [plan.settings.under(replaced(plan.constraints, limit.at(value))) for value in values]
    candidates = prepared(plan.candidates, each[0])
    problem = make_problem(candidates, each[0], each[0].constraints)
    step = f"Planning at {len(values)} values of {setting}"
    with progress_line(plan.settings.verbose, step) as progress:
        solutions = sweep(problem, values, setting, plan.settings.solver, progress)
    # delta_max rests on every constraint but the one between items.
    shared = None if limit.between_groups else baseline_of(problem)
    for settings, solution in zip(each, solutions, strict=True):
        here = with_rules(problem, settings.constraints)
        baseline, prices = shared or baseline_of(here), unit_prices_by_item(here, solution)
        yield Plan.of(candidates, settings, settings.constraints, solution, baseline, prices)
