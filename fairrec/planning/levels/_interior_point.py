"""Mehrotra's predictor-corrector method. Nothing relies on its accuracy: answers are verified.

Among many items there is always one that blocks a long step. So a step may overrun a few margins,
which stop short of zero instead; later steps make up the difference. At 10,000 items that more
than halves the number of steps.
"""

from typing import NamedTuple

import numpy as np

from fairrec.planning.deadline import Deadline
from fairrec.planning.levels._system import Step, System

MAX_STEPS = 400
ROUGH = 1e-2
"""Accurate enough to tell which levels are in use."""
OVERRUN = 1e-3
"""The part of the margins that a step may overrun; more on a small system with a guess."""


class Iterate(NamedTuple):
    system: System
    x: np.ndarray
    y: np.ndarray
    error: float
    """The larger of the relative duality gap and the worst violation of a row."""


def interior_point(
    system: System,
    accuracy: float,
    deadline: Deadline,
    guess: tuple[np.ndarray, np.ndarray] | None = None,
) -> Iterate:
    """Return the best point met before reaching the accuracy, a stall or the time limit.

    If no point came near, its duals are the last ones: where the rows cannot hold, they grow along
    a direction that proves so.
    """
    x, y = system.start, np.zeros(len(system.targets))
    margins, emphasis = system.margins(x), system.emphasis()
    duals, shared = 1000 * emphasis / margins, np.flatnonzero(emphasis > emphasis.min())
    overruns = int(OVERRUN * len(margins))
    if guess is not None:  # Drawn back from the edge, where steps would be short.
        overruns = max(overruns, min(10 * overruns, 100))
        x, y = 0.6 * guess[0] + 0.4 * x, guess[1]
        margins = np.maximum(system.margins(x), 0.4 * margins)
        duals = system.duals(y) + 0.1 * abs(system.costs @ x) * emphasis / margins
    best, record, stalled = Iterate(system, x, y, np.inf), np.full(3, np.inf), 0
    last = y
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            missing, overrun = system.targets - system.rows(x), system.margins(x) - margins
            pull = system.costs - system.rows_transposed(y)
            value, gap = max(abs(system.costs @ x), 1e-12), margins @ duals
            unbalanced = abs(pull + system.margins_transposed(duals)) @ abs(x)
            unbalanced += abs(overrun) @ duals
            inside = np.maximum(x, 0)
            left = missing if accuracy > 1e-4 else system.targets - system.rows(inside)
            violation = max(abs(left).max(), abs(overrun).max())
            errors = np.array([gap / value, unbalanced / value, violation])
            error = max(errors[0] + errors[1], violation)
            last = y if np.isfinite(error) else last
            if error < best.error:
                best = Iterate(system, inside, y, error)
            improved = (errors < 0.9 * record) & (errors > 1e-3 * error)
            record = np.where(improved, errors, record)
            stalled = 0 if improved.any() else stalled + 1
            patience = 4 if best.error < 1e-7 else 30
            if not accuracy < error < np.inf or stalled > patience or deadline.expired:
                break

            spare = overruns if stalled < 5 else 0
            ratios = duals / margins
            step = system.factor(ratios)
            pull -= system.margins_transposed(ratios * overrun)
            change = system.margins(step(pull, missing)[0], with_widths=False) + overrun
            dual_change = -duals - ratios * change
            reached = np.maximum(margins + _reach(margins, change, spare, shared) * change, 0) @ (
                np.maximum(duals + _reach(duals, dual_change, spare, shared) * dual_change, 0)
            )
            centre = max((reached / gap) ** 3, 1e-3) * gap * emphasis
            push = centre / margins - np.clip(
                change * dual_change / margins, -10 * duals, 10 * duals
            )
            dx, dy = _refined(system, step, pull + system.margins_transposed(push), missing)
            change = system.margins(dx, with_widths=False) + overrun
            dual_change = push - duals - ratios * change
            primal = _reach(margins, change, spare, shared)
            dual = _reach(duals, dual_change, spare, shared)
            # After a short step, stay well inside, or the same margin blocks the next one too.
            part = max(0.8, 0.999 * min(primal, dual))
            x, y = x + part * primal * dx, y + part * dual * dy
            margins = np.maximum(margins + part * primal * change, (1 - part) * margins)
            duals = np.maximum(duals + part * dual * dual_change, (1 - part) * duals)
    return best if best.error <= ROUGH else best._replace(y=last)


def _refined(
    system: System, step: Step, pull: np.ndarray, missing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve for a step, and again for what rounding left of the rows' residual."""
    dx, dy = step(pull, missing)
    for _ in range(3):
        left = missing - system.rows(dx)
        if abs(left).max() <= max(1e-11, 1e-3 * abs(missing).max()):
            break
        more_x, more_y = step(np.zeros_like(pull), left)
        dx, dy = dx + more_x, dy + more_y
    return dx, dy


def _reach(values: np.ndarray, change: np.ndarray, spare: int, shared: np.ndarray) -> float:
    """Return the longest step, up to 1, that keeps the values positive.

    All but ``spare`` of them, that is: never a ``shared`` one, and none overrun fourfold.
    """
    rates = change / values
    fastest = min(-1.0, float(rates.min()) / 4, float(rates[shared].min(initial=0)))
    faster = rates[rates < fastest]
    return -1 / (float(np.partition(faster, spare)[spare]) if len(faster) > spare else fastest)
