"""Refusals that the paper's oracles share. Each names an oracle that fits."""

from fairrec.exceptions import OracleError
from fairrec.planning.oracles.protocol import Scope

_MOST_WORK = 1.2e10


def check_covered(name: str, scope: Scope) -> None:
    """Refuse the two cases in which the best assortment is not the best of the knapsacks."""
    if scope.min_size:
        raise OracleError(
            f"the {name!r} oracle does not cover min_size={scope.min_size}, which can force in "
            "items that lose money; use oracle='exact' or 'auto'"
        )
    if scope.both_negative:
        raise OracleError(
            f"the {name!r} oracle does not cover an item with both a negative revenue and a "
            "negative cost, as can arise under several fairness constraints at once; "
            "use oracle='exact' or 'auto'"
        )


def check_work(name: str, scope: Scope, alone: bool, work: float, setting: str = "") -> None:
    """Refuse a size at which a solve would take more than minutes, or one call ``alone`` seconds.

    ``work`` estimates the steps of one call; a solve makes some calls for every item.
    """
    if work * (min(scope.n_items, 6) if alone else scope.n_items) > _MOST_WORK:
        raise OracleError(
            f"the {name!r} oracle would take too long with {scope.n_items:,} items and "
            f"k={scope.k}{setting}; use oracle='auto' to solve, or 'exact' to price alone"
        )
