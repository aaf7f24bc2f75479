"""Oracles: each finds a good assortment when items carry fixed costs of either sign."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.planning.oracles._exact import ExactOracle
    from fairrec.planning.oracles._fptas import FptasOracle
    from fairrec.planning.oracles._greedy import GreedyOracle
    from fairrec.planning.oracles._grid import GridOracle
    from fairrec.planning.oracles._half import HalfOracle
    from fairrec.planning.oracles._static_mnl import StaticMnlOracle
    from fairrec.planning.oracles.protocol import Oracle, PricingProblem

__all__ = [
    "ExactOracle",
    "FptasOracle",
    "GreedyOracle",
    "GridOracle",
    "HalfOracle",
    "Oracle",
    "PricingProblem",
    "StaticMnlOracle",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_exact": ["ExactOracle"],
        "_fptas": ["FptasOracle"],
        "_greedy": ["GreedyOracle"],
        "_grid": ["GridOracle"],
        "_half": ["HalfOracle"],
        "protocol": ["Oracle", "PricingProblem"],
        "_static_mnl": ["StaticMnlOracle"],
    },
)
