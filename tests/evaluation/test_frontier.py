import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from fairrec import FairAssortmentPolicy, SegmentedPolicy
from fairrec.datasets import simulate_shop
from fairrec.evaluation import frontier
from fairrec.evaluation.plots import to_png
from fairrec.exceptions import InfeasibleError, ParameterError, SegmentWarning
from tests.policy.shops import best_revenue, fitted, shop


@pytest.mark.parametrize("params", [{}, {"min_size": 3}, {"max_revenue_loss": 0.05}])
def test_every_point_is_the_enumerated_optimum_from_0_to_delta_max(params):
    policy = fitted(**params)
    result = frontier(policy, n_points=7)
    table = result.table
    assert len(table) == 7 and (np.diff(table["delta"]) > 0).all()
    assert table["delta"].iloc[[0, -1]].tolist() == [0, policy.delta_max_] == [0, result.delta_max]
    optima = np.array([best_revenue(policy, delta) for delta in table["delta"]])
    np.testing.assert_allclose(table["revenue"], optima, rtol=1e-6)
    assert (table["upper_bound"] >= optima * (1 - 1e-9)).all()
    price = 1 - optima / best_revenue(policy, None)
    np.testing.assert_allclose(table["price_of_fairness"], price, atol=1e-6)
    np.testing.assert_allclose(table["disparity"], table["delta"], rtol=1e-6)


def test_the_two_ends_have_the_spread_that_theory_gives():
    """At δ = 0 exposure is in proportion to quality; at delta_max one list is always shown."""
    policy = fitted()
    first, last = frontier(policy, n_points=2).table.to_dict("records")
    quality = policy.quality_.to_numpy()
    gini = np.abs(quality[:, None] - quality).mean() / (2 * quality.mean())
    assert (first["gini"], first["coverage"]) == pytest.approx((gini, 1))
    assert (last["gini"], last["coverage"], last["n_assortments"]) == pytest.approx(
        (5 / 8, 3 / 8, 1)
    )


def test_it_starts_at_the_smallest_delta_that_other_limits_allow():
    policy = fitted(min_size=3, max_exposure=0.4, delta=None)
    table = frontier(policy, n_points=4).table
    low = table["delta"][0]
    assert best_revenue(policy, low * 0.999, high=0.4) is None
    optima = [best_revenue(policy, delta * (1 + 1e-9), high=0.4) for delta in table["delta"]]
    np.testing.assert_allclose(table["revenue"], optima, rtol=1e-6)
    with pytest.raises(InfeasibleError):
        frontier(policy, [low / 2])


def test_a_delta_copied_from_the_printed_table_gives_that_point(tmp_path):
    fitted(outcome="revenue").save(tmp_path / "policy.json")
    policy = FairAssortmentPolicy.load(tmp_path / "policy.json")
    result = frontier(policy)
    lines = result.summary().splitlines()
    assert len(lines) == 21
    chosen = policy.replan(delta=float(lines[6].split()[0]))
    assert chosen.revenue_ == pytest.approx(result.table["revenue"][5], rel=1e-9)
    assert policy.delta_ == 2


def test_given_deltas_are_sorted_and_used_once():
    assert frontier(fitted(), [1e6, 0, 1, 1]).table["delta"].tolist() == [0, 1, 1e6]


@pytest.mark.slow
def test_a_shelf_on_which_fairness_is_free_has_one_point():
    result = frontier(fitted(k=8, min_size=8, quality="uniform"))
    assert result.table[["delta", "price_of_fairness"]].to_numpy().tolist() == [[0, 0]]
    assert to_png(result.plot()).startswith(b"\x89PNG")


@pytest.mark.slow
def test_on_a_large_shelf_the_points_see_items_drop_out():
    log, catalogue, _ = simulate_shop(150, 20_000)
    result = frontier(FairAssortmentPolicy(delta=None).fit(log, items=catalogue), n_points=12)
    table = result.table
    assert (table["coverage"] == 1).sum() >= 2 and table["coverage"].between(0.05, 0.9).sum() >= 2
    assert (table["disparity"] <= table["delta"] * (1 + 1e-6)).all()
    assert table["gap"].max() <= 0.005 and table["revenue"].is_monotonic_increasing
    drawn = result.plot().axes[0].lines[0].get_xydata()
    np.testing.assert_array_equal(drawn, table[["delta", "revenue"]])


def by_country(fairness, **params):
    log, catalogue = shop()
    log["country"] = np.where(log["impression_id"] % 3, "DE", "JP")
    # Japan clicks every second item more, so that the segments differ.
    liked = (log["country"] == "JP") & log["item_id"].isin(catalogue["item_id"][::2])
    unclicked = log.groupby("impression_id")["click"].transform("sum") == 0
    log.loc[liked & unclicked & (log["position"] == 1), "click"] = 1
    template = FairAssortmentPolicy(k=3, delta=None, **params)
    return SegmentedPolicy(template, "country", fairness=fairness).fit(log, items=catalogue)


@pytest.mark.slow
@pytest.mark.parametrize("params", [{}, {"min_size": 3, "max_exposure": 0.4}])
def test_fairness_within_segments_adds_up_their_enumerated_optima(params):
    policy = by_country("within", **params)
    table, high = frontier(policy, n_points=4).table, params.get("max_exposure", 1)

    def optimum(delta):
        parts = policy.policies_.items()
        return sum(policy.shares_[c] * best_revenue(p, delta, high=high) for c, p in parts)

    optima = [optimum(delta * (1 + 1e-9)) for delta in table["delta"]]
    np.testing.assert_allclose(table["revenue"], optima, rtol=1e-6)
    assert optima[-1] == pytest.approx(optimum(None))


def test_overall_fairness_ends_where_it_costs_nothing():
    policy = by_country("overall")
    result = frontier(policy, n_points=3)
    table = result.table
    assert result.params.items() >= {"by": "country", "fairness": "overall"}.items()
    assert table["revenue"][1] == pytest.approx(policy.replan(delta=table["delta"][1]).revenue_)
    assert table["price_of_fairness"][2] == pytest.approx(0, abs=1e-9)
    assert policy.replan(delta=0.99 * result.delta_max).price_of_fairness_ > 1e-6


@pytest.mark.slow
def test_a_point_never_leaves_out_a_segment():
    policy = by_country("within", min_size=3, max_exposure=0.4)
    low = frontier(policy, n_points=2).table["delta"][0]
    with pytest.raises(InfeasibleError, match="segment"), pytest.warns(SegmentWarning):
        frontier(policy, [0.99 * low])


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: frontier(FairAssortmentPolicy()), NotFittedError, "not fitted"),
        (lambda: frontier(shop()[0]), ParameterError, "not a DataFrame"),
        (lambda: frontier(fitted(), 20), ParameterError, "a list"),
        (lambda: frontier(fitted(), []), ParameterError, "a list"),
        (lambda: frontier(fitted(), [0, -1]), ParameterError, "non-negative"),
        (lambda: frontier(fitted(), [np.nan]), ParameterError, "finite"),
        (lambda: frontier(fitted(), n_points=1), ParameterError, "at least 2"),
    ],
)
def test_bad_input_is_refused(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
