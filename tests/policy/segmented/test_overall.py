import numpy as np
import pandas as pd
import pytest

from fairrec import FairAssortmentPolicy, Fairness, Problem, SegmentedPolicy
from fairrec.exceptions import InfeasibleError
from tests.planning.reference import joint_optimum, optimum
from tests.policy.segmented.markets import SIZES, fitted, markets

pytestmark = pytest.mark.filterwarnings("ignore::fairrec.exceptions.DisconnectedItemsWarning")

SHARES = np.array(list(SIZES.values())) / sum(SIZES.values())


def problems(policy, catalogue, delta=0.1, group_delta=None, **params):
    """State each country's problem afresh, from its weights and the catalogue."""
    revenues, quality = catalogue["revenue"], catalogue["quality"]
    outcome = params.get("outcome", "visibility")
    groups = Fairness(group_delta, outcome, quality, catalogue["group"])
    return [
        Problem(
            each.weights_.reindex(catalogue["item_id"], fill_value=1.0),
            revenues,
            2,
            delta,
            quality,
            constraints=[] if group_delta is None else [groups],
            **params,
        )
        for each in policy.policies_.values()
    ]


CASES = [
    {"delta": 0.0},
    {"delta": 0.3},
    {"delta": 0.02, "outcome": "revenue"},
    {"delta": 0.01, "outcome": "marketshare"},
    {"delta": 0.05, "outcome": {"visibility": 0.2, "revenue": 1}},
    {"delta": 0.4, "min_size": 2},
    {"delta": 0.5, "group_delta": 0.01},
    {"delta": None, "min_exposure": 0.1, "max_exposure": 0.5},
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("params", CASES, ids=str)
def test_both_kinds_of_fairness_match_enumeration_and_overall_earns_no_less(params, seed):
    log, catalogue, _ = markets(seed=seed)
    overall = fitted(log, catalogue, "overall", **params)
    within = fitted(log, catalogue, "within", **params)
    stated = problems(overall, catalogue, **params)
    best = joint_optimum(stated, SHARES)
    assert overall.revenue_ == pytest.approx(best, rel=1e-6)
    assert overall.upper_bound_ >= best * (1 - 1e-9)
    assert within.revenue_ == pytest.approx(SHARES @ [*map(optimum, stated)], rel=1e-6)
    assert overall.revenue_ >= within.revenue_ * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("params", [{}, {"tol": 0.05}, {"oracle": "greedy"}], ids=str)
def test_overall_earns_no_less_even_when_the_solves_are_inexact(params):
    log, catalogue, _ = markets(n=70, spread=0.05)
    overall, within = (fitted(log, catalogue, f, **params) for f in ("overall", "within"))
    assert overall.revenue_ >= within.revenue_ * (1 - 1e-9)


def test_the_served_lists_are_fair_together_though_not_alone():
    log, catalogue, _ = markets()
    policy = fitted(log, catalogue, "overall", delta=0.05)
    exposure = np.zeros((3, 6))
    for row, each in zip(exposure, policy.policies_.values(), strict=True):
        for items, chance in zip(each.assortments_, each.probabilities_, strict=True):
            row[items] += chance
    scaled = exposure / catalogue["quality"].to_numpy()
    assert np.ptp(SHARES @ scaled) == pytest.approx(0.05) == policy.disparity_
    assert np.ptp(scaled, axis=1).max() > 0.2
    table = policy.explain()
    np.testing.assert_allclose(table["exposure"], SHARES @ exposure)
    np.testing.assert_allclose(table["scaled_outcome"], SHARES @ scaled)
    assert table["revenue"].sum() == pytest.approx(policy.revenue_)
    assert {"lower", "upper"} <= set(table["band_edge"])


def test_segments_with_their_own_items_match_enumeration():
    log, catalogue, _ = markets(n=4, own_items=True)
    policy = fitted(log, catalogue, "overall", min_exposure=0.02)
    available = np.repeat(np.eye(3, dtype=bool), 4, axis=1)
    stated = problems(policy, catalogue, min_exposure=0.02)
    assert policy.revenue_ == pytest.approx(joint_optimum(stated, SHARES, available), rel=1e-6)
    assert policy.policies_["fr"].weights_.index.tolist() == [4, 5, 6, 7]
    assert policy.replan().revenue_ == pytest.approx(policy.revenue_, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.0, 0.02, 0.9])
def test_a_revenue_budget_buys_the_least_overall_delta(loss):
    log, catalogue, _ = markets()
    policy = fitted(log, catalogue, "overall", max_revenue_loss=loss)
    stated = problems(policy, catalogue, None)
    target = (1 - loss) * joint_optimum(stated, SHARES) * (1 - 1e-11)
    least = joint_optimum(stated, SHARES, least_delta_for=target)
    assert policy.delta_ == pytest.approx(least, abs=1e-5)
    assert policy.price_of_fairness_ <= loss + 1e-9


def test_a_budget_that_other_limits_have_spent_is_refused():
    log, catalogue, _ = markets()
    with pytest.raises(InfeasibleError, match="cannot be met"):
        fitted(log, catalogue, "overall", max_revenue_loss=0.001, max_exposure=0.2)


@pytest.mark.slow
def test_fairness_over_all_occupations_is_cheaper_on_movielens(data_dir):
    folder = data_dir / "ml-100k"
    log = pd.read_csv(folder / "u.data", sep="\t", names=["user_id", "item_id", "rating", "time"])
    users = pd.read_csv(folder / "u.user", sep="|", usecols=[0, 3], names=["user_id", "job"])
    template = FairAssortmentPolicy(delta=0, quality="uniform", max_items=30)
    within, overall = (
        SegmentedPolicy(template, "job", fairness=fairness).fit(log.merge(users))
        for fairness in ("within", "overall")
    )
    assert len(overall.policies_) == 21
    assert overall.revenue_ > within.upper_bound_
