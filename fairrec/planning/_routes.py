"""Which algorithms a problem gets, and in what order."""

import numpy as np

from fairrec.exceptions import TooLargeError
from fairrec.planning.levels._route import offer_quickly, refute_by_levels, solve_by_levels
from fairrec.planning.lp.column_generation import affordable_nodes, generate, generate_with, tighten
from fairrec.planning.lp.columns import Columns, Mixture
from fairrec.planning.lp.feasibility import covering, feasible_start
from fairrec.planning.lp.head_start import few_items, head_start, is_plain
from fairrec.planning.lp.incumbent import Incumbent
from fairrec.planning.lp.master import Master
from fairrec.planning.lp.program import Program
from fairrec.planning.oracles.protocol import Oracle
from fairrec.planning.pricing._enumeration import is_enumerable
from fairrec.planning.pricing._proof import MAX_NODES

PROMISED_GAP = 5e-3
SMALL = 60
"""Up to this many items, column generation is the quickest route."""
MAX_ITEMS = 50_000
MAX_MASTER_ITEMS = 2_000
MAX_MASTER_SLOTS = 100_000
MAX_PAIR_ITEMS = 500
MAX_GROUPS = 2_000
MAX_LEVEL_MARKETS = 32


def default_tol(program: Program) -> float:
    if not program.counts_showings:
        return 1e-9 if program.n_items <= SMALL else 1e-7
    if program.n_items > SMALL:
        return PROMISED_GAP
    return 1e-9 if is_enumerable(program.n_items, program.k) else 1e-4


def check_size(program: Program, by_columns_only: bool) -> None:
    n, fewer = program.n_items, "keep fewer candidates (max_items), or plan by segment"
    if n > MAX_ITEMS:
        raise TooLargeError(f"{n:,} items are past the limit of {MAX_ITEMS:,}; {fewer}")
    for rows in program.families:
        if rows.pairs is not None and n > MAX_PAIR_ITEMS:
            raise TooLargeError(
                f"a matrix delta is limited to {MAX_PAIR_ITEMS} items, not {n:,}; "
                f"use one delta, or {fewer}"
            )
        if not rows.per_item and len(rows) > MAX_GROUPS:
            raise TooLargeError(
                f"{len(rows):,} groups are past the limit of {MAX_GROUPS:,}; merge the small ones"
            )
    if n > MAX_MASTER_ITEMS and by_columns_only:
        raise TooLargeError(
            f"a named oracle or method is limited to {MAX_MASTER_ITEMS:,} items, not {n:,}; "
            "use oracle='auto' and method='auto'"
        )
    if n > MAX_MASTER_ITEMS and len(program.shares) > MAX_LEVEL_MARKETS:
        raise TooLargeError(
            f"fairness across more than {MAX_LEVEL_MARKETS} segments is limited to "
            f"{MAX_MASTER_ITEMS:,} items, not {n:,}; merge segments or keep fewer candidates"
        )


def by_auto(incumbent: Incumbent, tol: float | None, start: Columns, shortcuts: bool) -> None:
    """Use levels where they apply, then column generation for what is left of the gap."""
    program = incumbent.program
    aim = default_tol(program) if tol is None else tol
    if program.allows_nothing or program.min_size:
        incumbent.offer(program.unconstrained)
    if incumbent.gap <= aim:
        incumbent.routes.append("no search needed")
        return
    if shortcuts and _suits_levels(program):
        incumbent.routes.append("levels")
        _among_few_items(incumbent, start, np.ones(len(start)), aim)
        if incumbent.gap <= aim:
            return
        start = Columns.joined([start, solve_by_levels(incumbent, aim)])
        if incumbent.deadline.expired or _is_final(incumbent, tol, aim):
            return
    elif shortcuts and is_plain(program) and program.n_items <= SMALL:
        guess, prices = head_start(program)
        start = Columns.joined([start, guess.columns, tighten(incumbent, prices, aim)])
    else:
        start = Columns.joined([start, covering(program)])
    incumbent.routes.append("column generation")
    max_nodes = affordable_nodes(program) if tol is None else MAX_NODES
    generate(incumbent, started_master(incumbent, start), aim, max_nodes)


def by_oracle(oracle: Oracle, incumbent: Incumbent, tol: float | None, start: Columns) -> None:
    incumbent.routes.append("column generation")
    master = started_master(incumbent, Columns.joined([start, covering(incumbent.program)]))
    generate_with(oracle, incumbent, master, tol or 0.0)


def started_master(incumbent: Incumbent, start: Columns) -> Master:
    """Return a master with these columns and enough others to be feasible."""
    program = incumbent.program
    master = Master(program)
    master.add(start)
    if program.min_size == 0:
        master.add(program.nothing())
    if incumbent.mixture is not None:
        master.add(incumbent.mixture.columns)
    elif not program.allows_nothing:
        mixture = feasible_start(program)
        incumbent.offer(mixture)
        master.add(mixture.columns)
    return master


def out_of_time(incumbent: Incumbent) -> None:
    """Make sure of some feasible distribution, and of a decent one where that is quick."""
    program = incumbent.program
    if incumbent.gap > 0.1 and _can_relax(program):
        offer_quickly(incumbent)
    if incumbent.mixture is None:
        incumbent.offer(feasible_start(program))


def _among_few_items(
    incumbent: Incumbent, columns: Columns, masses: np.ndarray, aim: float
) -> None:
    """A wide δ leaves only a few items in use, and a problem on those alone is a small one."""
    program = incumbent.program
    if is_plain(program) and (items := few_items(program, columns, masses)) is not None:
        guess, prices = head_start(program, items)
        incumbent.offer(guess)
        tighten(incumbent, prices, aim)


def _is_final(incumbent: Incumbent, tol: float | None, aim: float) -> bool:
    """Finish what the levels left; return False if column generation should go on from there."""
    n = incumbent.program.n_items
    if incumbent.mixture is None and n > MAX_MASTER_ITEMS:
        _explain_failure(incumbent)
    if (mixture := incumbent.mixture) is None:
        return False
    if incumbent.program.counts_showings:
        _among_few_items(incumbent, mixture.columns, mixture.probabilities, aim)
    count = len(mixture.columns)
    if min(n, count) > MAX_MASTER_ITEMS or mixture.columns.sizes.sum() > MAX_MASTER_SLOTS:
        # The master would take many minutes; only an explicit tol asks for that.
        return tol is None or incumbent.gap <= aim
    return incumbent.gap <= aim and count <= 2 * n * len(incumbent.program.shares)


def _explain_failure(incumbent: Incumbent) -> None:
    """Say why the levels gave nothing for a problem that is too large for the master."""
    program = incumbent.program
    if not (program.counts_choices and program.counts_showings):
        incumbent.offer(feasible_start(program))
        return
    if program.allows_nothing:
        incumbent.offer(Mixture(program.nothing(), np.ones(len(program.shares))))
        return
    refute_by_levels(program)
    raise TooLargeError(
        "no policy was found for constraints that count both showings and choices and leave so "
        f"little room; past {MAX_MASTER_ITEMS:,} items that cannot be settled exactly. Loosen "
        "them, or keep fewer candidates (max_items)"
    )


def _suits_levels(program: Program) -> bool:
    return program.n_items > SMALL and program.k > 1 and _can_relax(program)


def _can_relax(program: Program) -> bool:
    return (
        len(program.shares) <= MAX_LEVEL_MARKETS
        and bool(program.families)
        and all(rows.pairs is None for rows in program.families)
        and bool(np.any(program.revenues))
    )
