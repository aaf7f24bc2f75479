"""The best verified lists and the best proven bound so far."""

import numpy as np

from fairrec._core.logit import LEAST_SHOWN
from fairrec.planning.deadline import Deadline
from fairrec.planning.lp.incumbent import TOLERANCE
from fairrec.planning.lp.program import Prices
from fairrec.planning.personal._program import PersonalProgram
from fairrec.planning.personal.users import UserLists

SLIVERS = (1e-5, 100 * LEAST_SHOWN)


class BestPlan:
    """Routes offer what they find; only lists that keep every rule are ever kept."""

    def __init__(self, program: PersonalProgram, deadline: Deadline, aim: float) -> None:
        self.program, self.deadline, self.aim = program, deadline, aim
        self.lists: UserLists | None = None
        self.totals = np.zeros((2, program.n_items))
        self.revenue, self.bound = 0.0, np.inf
        self.prices = program.no_prices()
        """The point of the dual that proves the bound."""
        self.rounds = 0
        self.routes: list[str] = []
        self._reported = 0.0

    def gap_at(self, revenue: float) -> float:
        """It is 0 where the optimum is proven to be nothing, to the rows' own tolerance."""
        if self.bound <= TOLERANCE * self.program.revenue_scale:
            return 0.0
        return max(1 - revenue / self.bound, 0.0)

    @property
    def gap(self) -> float:
        return np.inf if self.lists is None else self.gap_at(self.revenue)

    @property
    def is_done(self) -> bool:
        return self.lists is not None and (self.gap <= self.aim or self.deadline.expired)

    @property
    def slack(self) -> float:
        """How loose each user's bound may be."""
        return self.aim / 30 * max(min(self.bound, self.program.revenue_scale), 0.0)

    def offer(self, lists: UserLists, sacrifice: float = 1e-10) -> bool:
        """Keep the lists if they are the best yet; return whether they keep every rule.

        They may earn less than the best by the part ``sacrifice``.
        """
        totals = self.program.totals(lists)
        if not (self.program.keeps_rows(totals) and self.program.keeps_list_rules(lists)):
            return False
        revenue = self.program.revenue(totals)
        if self.lists is None or revenue >= self.revenue * (1 - sacrifice):
            self.lists, self.totals, self.revenue = lists, totals, revenue
            self.report(revenue)
        return True

    def drop_slivers(self) -> None:
        """Drop the lists that would hardly ever be drawn, if the rules and the aim allow it."""
        if (lists := self.lists) is None:
            return
        spare = self.aim - self.gap if self.gap <= self.aim else self.aim
        is_first = np.diff(lists.owners, prepend=-1) > 0
        for least in SLIVERS:
            slivers = (lists.probabilities < least) & ~is_first
            if self.lists is lists and slivers.any():
                self.offer(lists.without(slivers), max(spare / 2, 1e-10))

    def prove(self, bound: float, prices: Prices) -> None:
        if bound < self.bound:
            self.bound, self.prices = bound, prices
            self.report()

    def report(self, revenue: float = 0.0) -> None:
        """``revenue`` is that of any fair plan, which may still be with the shards."""
        best = self._reported = max(self._reported, revenue)
        if self.deadline.progress is not None:
            self.deadline.progress(best, max(self.bound, best), self.gap_at(best))
