"""The best verified distribution and the best proven bound so far."""

import numpy as np

from fairrec._core.logit import LEAST_SHOWN
from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._interior_point import Iterate
from fairrec.planning.lp.columns import Mixture
from fairrec.planning.lp.program import Prices, Program

TOLERANCE = 1e-7
"""Every constraint holds to this part of its largest outcome."""


def is_feasible(program: Program, mixture: Mixture) -> bool:
    """Check size, mass and every constraint from the assortments and probabilities alone."""
    columns, probabilities = mixture.columns, mixture.probabilities
    items, used = columns.items, columns.items >= 0
    mass = np.bincount(columns.market, probabilities, len(program.shares))
    return bool(
        items.shape[1] <= program.k
        and (columns.sizes >= program.min_size).all()
        and (np.diff(items, axis=1) > 0)[used[:, 1:]].all()
        and (program.weights[columns.market[:, None], items] > 0)[used].all()
        and (probabilities > 0).all()
        and (abs(mass - 1) <= 1e-12).all()
        and all(
            rows.violation(outcomes) <= TOLERANCE
            for rows, outcomes in zip(program.families, program.outcomes(mixture), strict=True)
        )
    )


class Incumbent:
    """Routes offer what they find; only what passes `is_feasible` is ever kept."""

    def __init__(self, program: Program, deadline: Deadline) -> None:
        self.program, self.deadline = program, deadline
        self.mixture: Mixture | None = None
        self.revenue = 0.0
        self.bound = program.revenue(program.unconstrained)
        self._rounding = 1e-12 * self.bound
        self.prices: Prices | None = None
        """The point of the dual that proves the bound, unless revenue alone does."""
        self.relaxed: Iterate | None = None
        """A point of the level relaxation, at this δ or one nearby, to start from."""
        self.rounds = 0
        self.routes: list[str] = []

    @property
    def gap(self) -> float:
        if self.mixture is None:
            return np.inf
        return max(1 - self.revenue / self.bound, 0.0) if self.bound > 0 else 0.0

    @property
    def reported_gap(self) -> float:
        """The gap, or 0 where the optimum is proven to be nothing, to the rows' own tolerance."""
        nothing = TOLERANCE * self.program.revenue(self.program.unconstrained)
        return 0.0 if self.bound <= nothing else self.gap

    def offer(self, mixture: Mixture) -> bool:
        """Keep the distribution if it is the best yet; return whether it is feasible."""
        if not is_feasible(self.program, mixture):
            return False
        revenue = self.program.revenue(mixture)
        if self.mixture is None or revenue >= self.revenue:
            self.mixture, self.revenue = mixture, revenue
            self.report()
        return True

    def drop_slivers(self) -> None:
        """Drop the lists that only rounding put in the plan, if it is still feasible without them.

        A list that is really needed, for an item of next to no quality, stays.
        """
        if (mixture := self.mixture) is None:
            return
        for least in (100 * LEAST_SHOWN, LEAST_SHOWN, LEAST_SHOWN / 1000):
            kept = mixture.probabilities >= least
            if kept.all():
                return
            tidy = Mixture.scaled(mixture.columns[kept], mixture.probabilities[kept])
            revenue = self.program.revenue(tidy)
            if revenue >= self.revenue * (1 - 1e-10) and is_feasible(self.program, tidy):
                self.mixture, self.revenue = tidy, revenue
                return

    def prove(self, bound: float, prices: Prices | None = None) -> None:
        if bound < self.bound:
            self.bound, self.prices = (bound if bound > self._rounding else 0.0), prices
            self.report()

    def report(self) -> None:
        if self.deadline.progress is not None:
            self.deadline.progress(self.revenue, max(self.bound, self.revenue), min(self.gap, 1.0))
