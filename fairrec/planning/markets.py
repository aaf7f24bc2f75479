"""One problem, or several that share their items and keep their constraints together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fairrec._core.checks import vector
from fairrec.constraints.base import Constraint
from fairrec.exceptions import ParameterError
from fairrec.planning.lp.program import Program
from fairrec.planning.problem import Problem, with_rules


@dataclass(frozen=True, eq=False)
class Markets:
    """A market is a part of the traffic with weights and lists of its own, such as a country.

    Only the weights differ between the problems: the rest is taken from the first.
    """

    problems: Sequence[Problem]
    shares: np.ndarray
    """Each market's part of the traffic."""
    available: np.ndarray | None = None
    """Markets × items: whether the market offers the item. None if each offers all."""

    @classmethod
    def one(cls, problem: Problem) -> "Markets":
        return cls([problem], np.ones(1))

    @classmethod
    def of(
        cls, problems: Sequence[Problem], shares: ArrayLike, available: ArrayLike | None = None
    ) -> "Markets":
        first = problems[0]
        shape = len(problems), len(first.weights)
        alike = {(len(p.weights), p.k, p.min_size, len(p.constraints)) for p in problems}
        if len(alike) > 1:
            raise ParameterError(
                "problems solved jointly need the same items, sizes and constraints"
            )
        traffic = vector("shares", shares, len(problems), "positive")
        offered = np.ones(shape, bool) if available is None else np.asarray(available, bool)
        if offered.shape != shape or offered.sum(axis=1).min() < max(first.min_size, 1):
            raise ParameterError("every segment needs at least one available item, and min_size")
        return cls(problems, traffic / traffic.sum(), offered)

    @property
    def rules(self) -> tuple[Constraint, ...]:
        return self.problems[0]._rules

    @property
    def has_plain_lists(self) -> bool:
        """If not, `ordered` has the way to plan them."""
        return self.problems[0]._lists.is_plain

    def under(self, rules: Sequence[Constraint]) -> "Markets":
        first, *others = self.problems
        return replace(self, problems=[with_rules(first, rules), *others])

    def program(self) -> Program:
        return Program.of(self.problems, self.shares, self.available)
