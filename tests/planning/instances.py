"""Seeded small problems that between them use every part of the model."""

import numpy as np

from fairrec import Fairness, Outcome, Problem

MIX = {"visibility": 0.3, "revenue": 0.5, "marketshare": 0.2}
OUTCOMES = ["visibility", "revenue", "marketshare", MIX]
EXTRAS = ["min_size", "limits", "groups", "second", "matrix", "general"]


def random_problem(seed, extras=(), outcome=None, n=None, k=None):
    random = np.random.default_rng(seed)
    n = n or int(random.integers(1, 10))
    k = k or int(random.integers(1, n + 2))
    weights = random.lognormal(random.uniform(-3, 1), random.uniform(0, 1.5), n)
    revenues = random.uniform(0, 1, n)
    if random.random() < 0.3:  # Ties.
        weights, revenues = random.choice(weights[:2], n), random.choice([0, 0.5, 1, 1], n)
    quality = weights if random.random() < 0.5 else random.uniform(0.5, 2, n)
    outcome = outcome or OUTCOMES[random.integers(4)]
    if "general" in extras:
        outcome = Outcome(*(random.uniform(0, 1, (2, n)) * (random.random((2, n)) < 0.8)))
    alone = Problem(weights, revenues, k, 0, quality, outcome)
    typical = np.median(alone.scaled_outcomes(np.ones(n), weights / (1 + weights)))
    delta = typical * random.choice([0, 0.02, 0.2, 0.5, 1, 3])
    if "matrix" in extras:
        delta = np.where(random.random((n, n)) < 0.2, np.inf, delta * random.uniform(0, 2, (n, n)))

    options = {"constraints": []}
    if "min_size" in extras:
        options["min_size"] = int(random.choice([min(k, n), random.integers(1, min(k, n) + 1)]))
    if "limits" in extras:
        options["min_exposure"] = random.uniform(0, min(1, 1.5 * k / n), n) * (
            random.random(n) < 0.5
        )
        options["max_exposure"] = np.minimum(options["min_exposure"] + random.uniform(0, 1.3, n), 1)
    if "groups" in extras:
        groups = random.choice(["a", "b", "c"], n)
        options["constraints"].append(Fairness(delta_of(random, typical), outcome, quality, groups))
        delta = None if random.random() < 0.3 else delta
    if "second" in extras:
        options["constraints"].append(Fairness(delta_of(random, 0.5), OUTCOMES[random.integers(4)]))
    return Problem(weights, revenues, k, delta, quality, outcome, **options)


def changed(problem, **arguments):
    return Problem(**{**problem.__getstate__(), **arguments})


def delta_of(random, typical):
    return typical * random.choice([0, 0.05, 0.3])
