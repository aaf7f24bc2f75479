"""The audit names what left the plan, and why."""

import json

import numpy as np
import pandas as pd
import pytest

from fairrec.evaluation import audit
from tests.evaluation.test_audit import segment_log
from tests.evaluation.test_audit_report import Page, run
from tests.evaluation.traffic import catalogue, draws, planned, promoted
from tests.policy.segmented.markets import fitted, markets

SEEN = range(15)


@pytest.fixture(scope="module")
def shop():
    """Lists from which each user's seen items were excluded. Most items are widely seen."""
    policy = planned(catalogue(), delta=0.1, quality="uniform", min_size=4)
    seen = np.random.default_rng(0).random((6_000, len(SEEN))) < 0.7
    requests = pd.DataFrame({"exclude": [np.flatnonzero(row).tolist() for row in seen]})
    return policy, requests.assign(items=policy.predict(requests, random_state=0))


def test_the_excluded_items_are_blamed_and_not_the_few_that_are_on_plan(shop):
    policy, log = shop
    result = audit(log[["items"]], policy)
    blamed = result.findings.query("breach")
    assert set(blamed["kind"]) == {"item below band"}
    assert set(blamed["subject"]) == set(map(str, SEEN))
    assert result.items.query("off_plan").index.tolist() == list(SEEN)
    assert "Likely cause       Items were taken out" in result.summary()


def test_a_promotion_is_not_taken_for_exclusions():
    policy, random = planned(catalogue(), delta=0, min_size=4), np.random.default_rng(0)
    result = audit(promoted(draws(policy, 20_000, random), 3, 0.5, random), policy)
    assert result.breach
    cause = result.findings.query("kind == 'likely cause'")["detail"].item()
    assert "a promotion" in cause and "taken out" not in cause


@pytest.mark.slow
@pytest.mark.parametrize("as_text", [False, True])
def test_logged_exclusions_are_allowed_for(shop, as_text):
    policy, log = shop
    texts = ["|".join(map(str, items)) for items in log["exclude"]]
    result = audit(log.assign(exclude=texts) if as_text else log, policy)
    assert not result.breach
    assert set(result.findings["kind"]) == {"excluded", "short lists"}
    assert result.items.loc[0, "excluded"] == sum(0 in items for items in log["exclude"])
    accounted = result.items[["exposure", "excluded_exposure"]].sum(axis=1)
    np.testing.assert_allclose(accounted, policy.exposure_, atol=0.02)
    assert not audit(log, delta=0.1).breach


def test_they_do_not_excuse_an_item_that_is_dropped_where_it_was_allowed(shop):
    policy, log = shop
    policy = policy.replan(delta=0)
    lists = policy.predict(log[["exclude"]], random_state=0)
    log = log.assign(items=[[item for item in items if item != 2] for items in lists])
    assert audit(log, policy).findings.query("breach")["subject"].tolist() == ["2"]


def test_an_excluded_item_that_was_shown_is_reported(shop):
    policy, log = shop
    log = log.assign(items=policy.predict(range(len(log))))
    assert "excluded item shown" in set(audit(log, policy).findings["kind"])


def test_a_flag_named_exclude_is_not_read_as_item_ids(shop):
    assert "excluded" not in audit(shop[1].assign(exclude=1), shop[0]).items


def test_a_shifted_mix_of_traffic_is_named_as_the_cause():
    policy = fitted(*markets()[:2], "overall")
    result = audit(segment_log(policy, {"de": 500, "fr": 4_000, "us": 500}), policy)
    assert "another mix" in result.findings.query("kind == 'likely cause'")["detail"].item()


@pytest.mark.slow
def test_the_command_reads_exclusions_and_its_page_names_the_log_policy_and_period(shop, tmp_path):
    policy, log = shop
    log = log.map(json.dumps).assign(
        clicked_id="", timestamp=pd.date_range("2025-03-01", periods=len(log), freq="min")
    )
    assert run(tmp_path, policy, log, "--no-track").exit_code == 0
    texts = [text for text in Page((tmp_path / "a.html").read_text("utf-8")).texts if text.strip()]
    header = texts[texts.index("Log") : texts.index("No breach")]
    assert header[1].startswith("served.csv")
    assert header[3].startswith("policy.json; delta=0.1")
    assert header[5] == "2025-03-01 00:00 to 2025-03-05 03:59 UTC"
