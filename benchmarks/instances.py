"""The families of planning instances."""

from typing import Any

import numpy as np

from fairrec import Fairness, Problem

FAMILIES = ("paper", "clicks", "retail")
BEST_KNOWN = {
    ("paper", 200): 0.485908,
    ("paper", 1_000): 0.471835,
    ("paper", 10_000): 0.460714,
    ("clicks", 200): 0.413806,
    ("clicks", 1_000): 0.445279,
    ("clicks", 10_000): 0.464131,
    ("retail", 200): 9.78156,
    ("retail", 1_000): 8.67603,
}
"""Revenues of feasible policies that other methods found for `instance`'s defaults."""


def catalogue(
    family: str, n: int, seed: int | np.random.Generator = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return weights and revenues.

    Beside the three families, "tied" has few distinct weights, and in "heavy" a few items outweigh
    all the rest: its weights have no finite variance.
    """
    random = np.random.default_rng(seed)
    if family == "paper":
        revenues = random.uniform(0, 1, n)
        return np.exp(-revenues + random.uniform(0, 0.5, n)), revenues
    if family == "clicks":
        return 0.03 * random.lognormal(0, 0.8, n), np.ones(n)
    if family == "heavy":
        revenues = random.lognormal(2, 1.2, n)
        return (random.pareto(1.1, n) + 0.05) / 100, revenues
    if family == "tied":
        return 0.02 * np.minimum(random.geometric(0.5, n), 8), np.ones(n)
    revenues = random.lognormal(3, 0.6, n)
    return 0.03 * random.lognormal(0, 0.8, n) * (revenues / 20) ** -0.7, revenues


def instance(family: str, n: int, k: int = 10, width: float = 5, **options: Any) -> Problem:
    """Return the problem with q = w and δ = width / Σw."""
    weights, revenues = catalogue(family, n)
    return Problem(weights, revenues, k, width / weights.sum(), weights, **options)


def long_lists(n: int, seed: int) -> Problem:
    """A hundred slots, and exposures within half of an even one of each other."""
    return Problem(*catalogue("heavy", n, seed), k=100, delta=50 / n)


def short_lists(n: int, seed: int) -> Problem:
    """The same with three slots, where one heavy item makes or breaks a list."""
    return Problem(*catalogue("heavy", n, seed), k=3, delta=1.5 / n)


def choices_and_groups(n: int, seed: int) -> Problem:
    """Market share is fair between items, and exposure between ten groups."""
    random = np.random.default_rng(seed)
    weights, revenues = catalogue("heavy", n, random)
    by_group = Fairness(1 / n, groups=random.integers(10, size=n))
    delta = 0.2 / weights.sum()
    return Problem(weights, revenues, 20, delta, weights, "marketshare", constraints=[by_group])


def revenue_and_limits(n: int, seed: int) -> Problem:
    """Revenue is fair between items, and each has a least and a most exposure."""
    weights, revenues = catalogue("retail", n, seed)
    delta = 5 / weights.sum()
    return Problem(
        weights, revenues, 20, delta, weights, "revenue", min_exposure=4 / n, max_exposure=0.1
    )
