"""What every oracle promises, against enumeration."""

import pickle

import numpy as np
import pytest

from fairrec import Problem, solve
from fairrec.exceptions import OracleError, ParameterError
from fairrec.planning.options import SolverOptions
from fairrec.planning.oracles import (
    ExactOracle,
    FptasOracle,
    GreedyOracle,
    GridOracle,
    HalfOracle,
    Oracle,
    PricingProblem,
    StaticMnlOracle,
)
from fairrec.planning.oracles.registry import named_oracle
from tests.planning.oracles.instances import FAMILIES, best_value, random_pricing

NAMES = ["half", "fptas", "grid", "greedy", "static_mnl"]
GUARANTEES = [
    (ExactOracle(), 1),
    (HalfOracle(), 1 / 2),
    (FptasOracle(), 0.75),
    (FptasOracle(0.9), 0.1),
    (FptasOracle(0.02), 0.98),
    (GridOracle(), 0.49),
    (GridOracle(1), 1 / 4),
]


def checked_value(oracle, pricing):
    items = oracle.best_assortment(pricing)
    assert items == tuple(sorted(set(items))) and len(items) <= pricing.k
    assert all(type(item) is int for item in items)
    return pricing.value(items)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_each_oracle_keeps_its_ratio(family):
    for seed in range(500):
        pricing = random_pricing(family, seed)
        best = best_value(pricing)
        for oracle, ratio in GUARANTEES:
            assert checked_value(oracle, pricing) >= ratio * best * (1 - 1e-9), (oracle, seed)
        assert checked_value(GreedyOracle(seed), pricing) >= -1e-15


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_static_mnl_is_optimal(family):
    for seed in range(500):
        pricing = random_pricing(family, seed, costs=False)
        value = checked_value(StaticMnlOracle(), pricing)
        assert value == pytest.approx(best_value(pricing), rel=1e-10, abs=0), seed


def test_a_tighter_epsilon_is_honoured_where_half_falls_short():
    short = 0
    for seed in range(300):
        pricing = random_pricing("tight knapsack", seed, n=6)
        wanted = 0.998 * best_value(pricing)
        if checked_value(HalfOracle(), pricing) < wanted:
            short += 1
            assert checked_value(FptasOracle(0.002), pricing) >= wanted, seed
    assert short >= 10


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("unit", [1e-9, 100, 1e9])
def test_the_unit_of_money_changes_nothing(name, unit):
    for seed in range(60):
        family = ("negative revenues", "wide weights", "tight knapsack")[seed % 3]
        one = random_pricing(family, seed, costs=name != "static_mnl")
        other = PricingProblem(one.weights, one.revenues * unit, one.item_costs * unit, one.k)
        assert named_oracle(name).best_assortment(one) == named_oracle(name).best_assortment(other)


@pytest.mark.parametrize("name", NAMES)
def test_with_no_eligible_item_the_assortment_is_empty(name):
    assert named_oracle(name).best_assortment(PricingProblem([1, 2], [-1, 0], 0, k=5)) == ()


@pytest.mark.parametrize("name", NAMES)
def test_an_oracle_survives_pickling_and_leaves_its_input_alone(name):
    oracle = pickle.loads(pickle.dumps(named_oracle(name)))
    pricing = PricingProblem([2, 1, 3], [1, 3, 0.5], 0, k=1)
    assert isinstance(oracle, Oracle) and oracle.best_assortment(pricing) == (1,)
    assert pricing.weights.tolist() == [2, 1, 3] and pricing.revenues.tolist() == [1, 3, 0.5]
    assert not pricing.item_costs.any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("pricing", "cause"),
    [
        (PricingProblem([1], [-1], [-1], k=1), "negative cost|fixed item costs"),
        (PricingProblem([1, 2], [1, 1], 0, k=2, min_size=1), "min_size=1"),
        (PricingProblem(np.ones(20_000), 1, 0, k=1000), "too long with 20,000 items"),
    ],
)
def test_a_refusal_names_its_cause_and_an_oracle_that_fits(name, pricing, cause):
    with pytest.raises(OracleError, match=f"'{name}'.*({cause}).*'exact'"):
        named_oracle(name).best_assortment(pricing)


def test_one_call_may_be_larger_than_a_whole_solve():
    pricing = random_pricing("plain", 0, n=250)
    pricing = PricingProblem(pricing.weights, pricing.revenues, pricing.item_costs, k=3)
    with pytest.raises(OracleError, match="too long"):
        solve(Problem(pricing.weights, pricing.revenues, k=3), "half")
    best = checked_value(ExactOracle(), pricing)
    assert best / 2 <= checked_value(HalfOracle(), pricing) <= best + 1e-12


def test_static_mnl_refuses_item_costs():
    with pytest.raises(OracleError, match="fixed item costs"):
        StaticMnlOracle().best_assortment(PricingProblem([1, 1], 1, [0, 1e-12], k=1))


@pytest.mark.parametrize("make", [FptasOracle, GridOracle])
@pytest.mark.parametrize("epsilon", [1e-9, 5e-324])
def test_an_epsilon_too_small_to_finish_is_refused(make, epsilon):
    with pytest.raises(OracleError, match=r"too long.*epsilon="):
        make(epsilon).best_assortment(random_pricing("plain", 0, n=10))


@pytest.mark.parametrize("make", [FptasOracle, GridOracle])
@pytest.mark.parametrize("epsilon", [0, -0.1, np.nan, np.inf, "0.1", None, True])
def test_a_senseless_epsilon_is_refused(make, epsilon):
    with pytest.raises(ParameterError, match="epsilon"):
        make(epsilon)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ParameterError, match=r"'half'.*not 'halve'"):
        SolverOptions(oracle="halve")


@pytest.mark.parametrize("seed", [-1, "seven", 0.5])
def test_a_senseless_seed_is_refused(seed):
    with pytest.raises(ParameterError, match="random_state"):
        GreedyOracle(seed)
