"""Find the prices, and lists that are fair at them, in passes over the users.

The limits are aimed at with a small margin, so that lists which only come near those keep the true
ones exactly. Stiff springs bring the outcomes to the limits, and soft ones let revenue rise; the
descent turns the stiffness toward whichever is missing.
"""

from functools import partial
from statistics import median

import numpy as np

from fairrec.planning.lp.incumbent import TOLERANCE
from fairrec.planning.lp.program import Prices
from fairrec.planning.personal._incumbent import BestPlan
from fairrec.planning.personal._penalty import Penalty
from fairrec.planning.personal._steps import Pass, Start, collect
from fairrec.planning.personal.infeasible import refute
from fairrec.planning.personal.users import UserLists

STIFFNESS = 0.3
"""At first, in multiples of the revenue of a showing."""
SOFTEST, STIFFEST = 0.05, 1e8
LEARNING_RATE = 0.6
WIDEST_MARGIN = 0.02
MARGIN_COST = 0.35
"""The part of the allowed gap that is spent on the margin."""
PASSES_A_BOUND = 6
PATIENCE = 60
"""Passes after which to stop, if they have not brought a fair plan within the aim any nearer."""
PASSES_TO_FAIRNESS, PASSES_TO_VERIFY = 16, 8
"""What is kept back from a time limit: to force a fair plan, and to collect and verify it."""
MOST_CELLS = 20_000_000
"""Users are split into parts only until a pass looks at this many candidates."""


class Descent:
    def __init__(self, best: BestPlan, prices: Prices, random: np.random.Generator) -> None:
        self._best, self._random = best, random
        program = self._program = best.program
        census, self._attention = program.census, float(program.slots.sum())
        self._penalty = Penalty(program.families, self._attention)
        self._penalty.start_from(prices.multipliers)
        # A plan needs about one list for each row.
        parts = min(self._penalty.n_rows // 2, MOST_CELLS // int(census.candidates.max()))
        pricing = program.pricing(prices, best.slack)
        start = Start(pricing, program.total_traffic, parts, self._penalty.item_rows, census.reach)
        self._states, results = program.shards.advance(start)
        totals, bounds = zip(*results, strict=True)
        self._totals: np.ndarray = np.sum(totals, axis=0)
        best.prove(prices.allowance + sum(bounds), prices)
        self._worth = (best.bound if best.bound > 0 else 1.0) / self._attention
        # An item goes first to those who like it best, so its mean over all users is too low.
        self._chance = np.sqrt(census.usual_chance * census.most_chosen)
        self._stiffness = STIFFNESS
        self._prices_lag = False
        """Whether the gap is mostly prices paid beyond the limits, and not users' poor lists."""
        self._forced = 0
        """Counts the passes that go for a fair plan at any cost."""
        self._fair: tuple[float, list[object]] | None = None
        """The revenue and the shards' states of the best pass that kept the rows."""

    def run(self) -> UserLists:
        """Offer the best fair lists that were met; return the last lists, fair or not."""
        best, program = self._best, self._program
        nearest, patience, passes = np.inf, PATIENCE, 0
        earlier, was_violated = self._prices(), np.inf
        durations: list[float] = []
        while not self._is_done() and patience:
            passes += 1
            started = best.deadline.elapsed
            self._pass()
            durations.append(best.deadline.elapsed - started)
            # The first pass may have compiled the kernels.
            if passes > 1:
                needed = PASSES_TO_VERIFY + PASSES_TO_FAIRNESS * (self._fair is None)
                best.deadline.expire_within(needed * median(durations[1:][-5:]))
            violation = program.violation(self._totals)
            if passes % PASSES_A_BOUND == 0:
                prices = self._prove()
                if self._fair is None and (violation > 0.8 * was_violated or best.bound < 0):
                    # Multipliers that grow without end point at what cannot hold.
                    growth = zip(prices.multipliers, earlier.multipliers, strict=True)
                    refute(program, program.prices([now - then for now, then in growth]))
                earlier, was_violated = prices, violation
            shortfall = best.gap_at(program.revenue(self._totals)) / best.aim
            self._turn(shortfall)
            # How many factors of e the lists are from the aim, and from being fair.
            distance = 10 * np.log(max(shortfall, 1)) + np.log(max(violation / TOLERANCE, 0.01))
            patience = PATIENCE if distance < nearest - 0.2 else patience - 1
            nearest = distance if patience == PATIENCE else nearest
        best.rounds += passes
        if best.deadline.expired and passes % PASSES_A_BOUND:
            self._prove()
        last = self._lists(self._states)
        if self._fair is not None:
            best.offer(last if self._fair[1] is self._states else self._lists(self._fair[1]))
        return last

    def force(self) -> None:
        """Offer fair lists near the last ones, at a cost in revenue that may pass the aim."""
        self._forced = max(self._forced, 1)
        for _ in range(PATIENCE):
            self._pass()
            self._turn(0.0)
            self._best.rounds += 1
            if self._is_fair():
                self._best.offer(self._lists(self._states))
                return
            if self._best.is_done:
                return

    def _prove(self) -> Prices:
        """Bound the optimum at the current prices, and see what keeps the revenue below that."""
        program, prices = self._program, self._prices()
        bound = program.bound(prices, self._best.slack)
        self._best.prove(bound, prices)
        gap = bound - program.revenue(self._totals)
        overpaid = prices.allowance + float(np.vdot(program.item_prices(prices), self._totals))
        self._prices_lag = overpaid > gap / 2 > 0
        return prices

    def _is_fair(self) -> bool:
        return self._program.violation(self._totals) <= TOLERANCE / 100

    def _is_done(self) -> bool:
        best, revenue = self._best, self._program.revenue(self._totals)
        if (self._fair is None or revenue > self._fair[0]) and self._is_fair():
            self._fair = revenue, self._states
            best.report(revenue)
        if self._fair is None:
            return False
        return best.deadline.expired or best.gap_at(self._fair[0]) <= 0.9 * best.aim

    def _pass(self) -> None:
        best, program, penalty = self._best, self._program, self._penalty
        self._tune()
        penalty.stiffness = self._stiffness
        penalty.margin = WIDEST_MARGIN
        if best.bound > 0 and (cost := penalty.cost_of_margin()):
            penalty.margin = min(MARGIN_COST * best.aim * best.bound / cost, WIDEST_MARGIN)
        if self._forced or best.deadline.expired:
            self._forced += 1
            penalty.margin = max(penalty.margin, WIDEST_MARGIN * min(self._forced / 8, 1) ** 2)
        pricing = program.pricing(program.no_prices(), best.slack)
        step = Pass(pricing, penalty.rows(self._totals), int(self._random.integers(2**63)))
        self._states, totals = program.shards.advance(step, self._states)
        self._totals = np.sum(totals, axis=0)
        penalty.learn(self._totals, LEARNING_RATE)

    def _tune(self) -> None:
        """Follow what a showing earns, and how often each item is chosen where it is shown."""
        best, (shown, chosen) = self._best, self._totals
        prior = 0.1 * self._attention / len(shown)
        self._chance += 0.3 * ((chosen + prior * self._chance) / (shown + prior) - self._chance)
        # A bound that falls toward 0 must not take the springs with it.
        if best.bound > 1e-3 * self._program.revenue_scale > 0:
            self._worth = best.bound / self._attention
        self._penalty.tune(self._chance, self._program.problem.revenues, self._worth)

    def _turn(self, shortfall: float) -> None:
        """``shortfall`` is how far revenue is below the bound, in multiples of the aim."""
        factor = 0.96
        if self._forced:
            factor = 1.3
        elif shortfall < 0.75 or self._prices_lag:
            # Limits that leave no room for a margin are met only by very stiff springs.
            factor = 1.06 if self._stiffness < 3 else 1.15
        self._stiffness = min(max(factor * self._stiffness, SOFTEST), STIFFEST)

    def _prices(self) -> Prices:
        return self._program.prices(self._penalty.multipliers())

    def _lists(self, states: list[object]) -> UserLists:
        step = partial(collect, self._program.slots)
        return UserLists.joined(self._program.shards.advance(step, states)[1])
