"""Oracles by name. None is imported, and so none compiled, until it is asked for."""

from fairrec._core.seeds import Seed
from fairrec.planning import oracles
from fairrec.planning.oracles.protocol import Oracle

_CLASSES = {
    "exact": "ExactOracle",
    "half": "HalfOracle",
    "fptas": "FptasOracle",
    "grid": "GridOracle",
    "greedy": "GreedyOracle",
    "static_mnl": "StaticMnlOracle",
}


def named_oracle(name: str, random_state: Seed = 0) -> Oracle:
    """Return a new oracle with its default settings, for any name but ``"auto"``."""
    make = getattr(oracles, _CLASSES[name])
    return make(random_state) if name == "greedy" else make()
