"""Oracles by name. None is imported, and so none compiled, until it is asked for."""

from typing import Any

from fairrec.exceptions import ParameterError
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
ORACLE_NAMES = ("auto", *_CLASSES)


def named_oracle(name: str, random_state: Any = 0) -> Oracle:
    """Return a new oracle with its default settings, for any name but ``"auto"``."""
    if name not in _CLASSES:
        raise ParameterError(
            f"oracle must be one of {', '.join(map(repr, ORACLE_NAMES))}, or an object with a "
            f"best_assortment method, not {name!r}"
        )
    make = getattr(oracles, _CLASSES[name])
    return make(random_state) if name == "greedy" else make()
