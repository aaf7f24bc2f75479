"""The compiled searches against plain enumeration."""

import numpy as np
import pytest

from fairrec.planning.deadline import Deadline
from fairrec.planning.oracles import PricingProblem
from fairrec.planning.pricing._enumeration import best_by_enumeration
from fairrec.planning.pricing._proof import prove, search
from fairrec.planning.pricing._swaps import improve_by_swaps
from tests.planning.reference import all_assortments


def pricing_problems(count):
    """Yield problems of every sign, some with ties, and the value of each assortment."""
    for seed in range(count):
        random = np.random.default_rng(seed)
        n = int(random.integers(1, 10))
        k = int(random.integers(1, n + 1))
        weights, revenues = (
            random.lognormal(random.uniform(-4, 2), 1.5, n),
            random.normal(0.5, 1, n),
        )
        if seed % 3 == 0:
            weights, revenues = random.choice(weights[:2], n), random.choice(revenues[:2], n)
        costs = random.normal(0, 0.2, n) * (seed % 7 > 0) * min(weights.mean(), 1)
        pricing = PricingProblem(
            weights, revenues, costs, k, int(random.integers(k + 1)) * (seed % 2)
        )
        sets = all_assortments(range(n), k, pricing.min_size)
        yield pricing, {items: pricing.value(items) for items in sets}


def as_tuple(row):
    return tuple(sorted(item for item in row.tolist() if item >= 0))


def test_the_proof_finds_the_best_assortment():
    for pricing, values in pricing_problems(300):
        for proof in (prove(pricing), search(pricing, -np.inf, 1e-12, 100_000, Deadline())):
            assert values[as_tuple(proof.assortments[0])] == pytest.approx(proof.value)
            assert (proof.value, proof.bound) == pytest.approx([max(values.values())] * 2, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("max_nodes", [1, 3, 12])
def test_a_search_that_is_cut_short_still_bounds_every_assortment(max_nodes):
    for pricing, values in pricing_problems(300):
        assert (
            search(pricing, -np.inf, 0, max_nodes, Deadline()).bound >= max(values.values()) - 1e-12
        )


def test_enumeration_finds_the_best_assortment_with_each_item():
    for p, values in pricing_problems(200):
        gains = p.weights * p.revenues
        rows, found = best_by_enumeration(p.weights, gains, p.item_costs, p.k, p.min_size)
        for item, row in enumerate(rows):
            best = max(value for items, value in values.items() if item in items)
            assert (found[item], values[as_tuple(row)]) == pytest.approx((best, best))


def test_a_swap_is_the_best_change_of_one_item():
    for p, values in pricing_problems(100):
        starts = list(values)[:: 1 + len(values) // 5]
        rows = np.array([[*start, *[-1] * (p.k - len(start))] for start in starts])
        improve_by_swaps(rows, p.weights, p.weights * p.revenues, p.item_costs, p.min_size)
        for start, row in zip(map(set, starts), rows, strict=True):
            near = [s for s in values if len(start - {*s}) <= 1 and len({*s} - start) <= 1]
            assert values[as_tuple(row)] == pytest.approx(max(values[s] for s in near))
