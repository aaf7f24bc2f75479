"""The fairest way to share exposure among assortments that tie for the best revenue."""

import numpy as np

from fairrec.planning.pricing._costless import best_without_costs
from fairrec.planning.problem import Problem


def least_disparity_of_best(problem: Problem) -> float | None:
    """Return the least disparity of a mix of best assortments; None if there is no formula.

    With R the best revenue, those assortments hold the items with the largest ``w (r − R)``:
    some are in all of them, and the tied ones share the slots that are left.
    """
    weights, revenues = problem.weights, problem.revenues
    best = best_without_costs(weights, revenues, problem.k, problem.min_size)
    total = weights[best].sum()
    revenue = revenues[best] @ weights[best] / (1 + total)
    terms, rounding = weights * (revenues - revenue), 1e-13 * weights * (revenues + revenue)
    ranked = np.sort(terms)[::-1]
    bar = max(ranked[problem.k - 1], 0.0)
    if problem.min_size:
        bar = min(bar, ranked[problem.min_size - 1])
    tied, always = abs(terms - bar) <= rounding, terms > bar + rounding
    fewest = most = len(best) - int(always.sum())
    if (abs(terms) <= rounding)[tied].any():  # These neither add revenue nor take any away.
        fewest, most = max(problem.min_size - int(always.sum()), 0), problem.k - int(always.sum())
    if problem._items.per_choice.any() and (fewest < most or len(np.unique(weights[tied])) > 1):
        return None

    when_shown = problem.scaled_outcomes(np.ones(len(weights)), weights / (1 + total))
    shared = np.sort(when_shown[tied])
    lowest = 0.0
    if (tied | always).all() and when_shown.all():
        lowest = min(when_shown.min(), most / (1 / shared).sum() if len(shared) else np.inf)
    # The ceiling at which the tied items just fill their slots, the first few shown every time.
    free = int((shared == 0).sum())
    inverse_tails = np.cumsum(1 / shared[free:][::-1])[::-1]
    ceilings = (fewest - free - np.arange(len(inverse_tails))) / inverse_tails
    highest = max(when_shown[always].max(initial=0), ceilings.max(initial=0))
    return float(max(highest - lowest, 0))
