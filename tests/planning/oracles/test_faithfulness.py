"""Each kernel is the paper's method: no weaker, and no quietly stronger."""

import numpy as np
import pytest

from fairrec.planning.oracles import FptasOracle, GreedyOracle, GridOracle, HalfOracle, _fptas
from fairrec.planning.oracles._intervals import well_behaving_edges
from fairrec.planning.oracles._knapsack import Items, Walk, rank_eligible, take_walk
from fairrec.planning.oracles._rescaled import ProfitTable, offer_lightest
from tests.planning.oracles import reference
from tests.planning.oracles.instances import all_assortments, best_value, random_pricing

WITHOUT_TIES = ["plain", "negative revenues", "tight knapsack"]


def instances(count, n):
    return [random_pricing(WITHOUT_TIES[seed % 3], seed, n=n) for seed in range(count)]


@pytest.mark.slow
def test_half_equals_the_pseudocode_even_where_that_is_not_optimal():
    short = 0
    for pricing in instances(120, n=6):
        value = pricing.value(HalfOracle().best_assortment(pricing))
        assert value == pytest.approx(reference.half(pricing), abs=1e-12)
        short += value < best_value(pricing) - 1e-9
    assert short >= 3


@pytest.mark.slow
def test_grid_equals_the_pseudocode_even_where_that_is_not_optimal():
    short = 0
    for pricing in instances(45, n=6):
        value = pricing.value(GridOracle(0.7).best_assortment(pricing))
        assert value == pytest.approx(reference.grid(pricing, 0.7), abs=1e-12)
        short += value < best_value(pricing) - 1e-9
    assert short >= 3


@pytest.mark.slow
def test_greedy_equals_the_pseudocode_and_follows_its_seed():
    for seed, pricing in enumerate(instances(200, n=8)):
        assert GreedyOracle(seed).best_assortment(pricing) == reference.greedy(pricing, seed)
    pricing = random_pricing("plain", 1, n=10)
    assert len({GreedyOracle(seed).best_assortment(pricing) for seed in range(20)}) > 1


def sets_of_the_walk(pricing, capacity):
    items = Items.of(pricing)
    walk = Walk.of(items)
    count = rank_eligible(items, walk, capacity, 1 / (1 + capacity))
    last = take_walk(items, walk, count, np.inf)
    return count, walk.enters[1 : last + 1].tolist(), walk.leaves[1 : last + 1].tolist()


def test_intervals_are_joined_only_where_the_walk_is_the_same():
    joined = 0
    for pricing in instances(60, n=9):
        edges, walks = well_behaving_edges(Items.of(pricing)), {}
        for low, high in reference.well_behaving_intervals(pricing):
            inside = (low + min(high, 2 * low)) / 2
            walk, interval = sets_of_the_walk(pricing, inside), np.searchsorted(edges, inside)
            joined += interval in walks
            assert walks.setdefault(interval, walk) == walk
    assert joined > 1000


def knapsack(pricing, capacity):
    shown = all_assortments(len(pricing.weights), pricing.k)
    fitting = shown[shown @ pricing.weights <= capacity]
    return (fitting @ reference.utilities(pricing, capacity)).max()


def test_the_fptas_rescales_by_a_half_approximation_on_every_part(monkeypatch):
    """Run the two partitions uncompiled and unpruned, and look at each part that they make."""
    epsilon, parts = 0.3, []
    solve_piece = _fptas._solve_piece.py_func

    def on_piece(items, walk, table, count, step, piece, half_set, best, chosen):
        start = piece[0]

        def on_part(items, table, eligible, stop, best, chosen):
            nonlocal start
            parts.append((start, stop, half_set, eligible.copy(), table.levels[:count].copy()))
            start = stop
            return best

        monkeypatch.setattr(_fptas, "offer_lightest", on_part)
        return solve_piece(items, walk, table, count, step, piece, half_set, best, chosen)

    FptasOracle().best_assortment(random_pricing("plain", 0))  # Compile before the patches.
    monkeypatch.setattr(_fptas, "_solve_piece", on_piece)
    checked = 0
    for pricing in instances(45, n=6):
        parts.clear()
        items = Items.of(pricing)
        memory = Walk.of(items), ProfitTable.of(items, epsilon)
        _fptas._search.py_func(items, *memory, well_behaving_edges(items), -np.inf, None)
        for start, stop, (earning, cost), eligible, levels in parts:
            if stop - start < 1e-6:
                continue
            for capacity in start + (stop - start) * np.array([0.001, 0.999]):
                half, best = earning / (1 + capacity) - cost, knapsack(pricing, capacity)
                assert best / 2 <= half <= best + 1e-12
                rescaled = reference.utilities(pricing, capacity)[eligible] / half
                rescaled *= pricing.k / epsilon
                assert np.all((levels - 1 - 1e-6 < rescaled) & (rescaled < levels + 1e-6))
                checked += 1
    assert checked > 1000


def test_the_dynamic_programme_offers_the_lightest_set_of_each_size_and_level():
    for seed, pricing in enumerate(instances(100, n=7)):
        items, random = Items.of(pricing), np.random.default_rng(seed)
        table, capacity = ProfitTable.of(items, 0.5), random.uniform(1, 5)
        table.levels[:] = random.integers(1, 5, 7)
        lightest = {}
        for shown in sorted(all_assortments(7, pricing.k), key=lambda x: x @ pricing.weights):
            if shown @ pricing.weights <= capacity:
                lightest.setdefault((shown.sum(), shown @ table.levels), np.flatnonzero(shown))
        chosen = np.zeros(7, bool)
        value = offer_lightest(items, table, np.arange(7), capacity, 0.0, chosen)
        assert value == pytest.approx(max(map(pricing.value, lightest.values())), abs=1e-12)
        assert value == pytest.approx(pricing.value(np.flatnonzero(chosen)), abs=1e-12)
