"""``exposure_history`` and ``fairrec compare``, and the page in a real browser."""

import json
import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from fairrec.evaluation import audit
from fairrec.exceptions import DataWarning, TrackingError
from fairrec.tracking import exposure_history, log_audit, log_policy, tracked_run
from tests.cli.commands import figures, refusal
from tests.tracking.support import AWKWARD_IDS, new_store, shop, single_policy

STORED = Path(__file__).with_name("stored_runs")
MARKUP = '</script><img src="x" onerror="document.title=1"><!--'
# Without these, Chromium calls its makers' servers at every start.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def planned(exposure, name="planned", experiment=None, **columns):
    """Record the least that counts as a policy's run."""
    with tracked_run(name, experiment=experiment) as run:
        run.set_tags({"fairrec.kind": "policy"})
        table = pd.DataFrame({"item_id": list(exposure), "exposure": list(exposure.values())})
        run.log_table(table.assign(**columns), "exposure.parquet")
    return run.id


def restored(client, name):
    """Write a run again as an earlier release stored it."""
    stored = json.loads((STORED / f"{name}.json").read_text())
    with tracked_run(stored["name"]) as run:
        run.set_tags(stored["tags"])
        run.log_params(stored["params"])
        run.log_metrics(stored["metrics"])
        run.log_file(Path(shutil.copy(STORED / f"{name}.parquet", stored["file"])))
    return run.id


@contextmanager
def opened(file):
    """Yield the page in headless Chromium; then check that it ran cleanly and fetched nothing."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH, so the page cannot be opened")
    api = pytest.importorskip("playwright.sync_api")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    address, fetched, errors = Path(file).resolve().as_uri(), [], []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[*QUIET, "--disable-quic"], chromium_sandbox=not is_root
        )
        page = browser.new_page()
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text))
        page.goto(address)
        yield page
        browser.close()
    assert (fetched, errors) == ([address], [])


def rows(table):
    return [row.split("\t") for row in table.locator("tbody tr").all_inner_texts()]


@pytest.mark.slow
class TestThreePoliciesAndAnAudit:
    @pytest.fixture(scope="class")
    @classmethod
    def runs(cls, tmp_path_factory):
        policies = [single_policy().replan(delta=delta) for delta in (0, 1, 3)]
        with new_store(tmp_path_factory):
            found = {log_policy(policy): policy.explain() for policy in policies}
            result = audit(shop()[0], policies[0])
            yield found | {log_audit(result): result.items}

    def test_the_history_has_each_item_of_each_run_in_order(self, runs):
        history = exposure_history()
        assert history["run_id"].unique().tolist() == list(runs)
        assert history["time"].is_monotonic_increasing and str(history["time"].dt.tz) == "UTC"
        for run_id, table in runs.items():
            own = history[history["run_id"] == run_id].set_index("item_id")
            assert own["exposure"].to_dict() == table["exposure"].to_dict()
        kinds = history.groupby("kind")["exposure_low"].count().to_dict()
        assert kinds == {"policy": 0, "audit": len(AWKWARD_IDS)}

    def test_items_are_chosen_by_their_exact_ids(self, runs):
        assert exposure_history(["007", "NA"])["item_id"].value_counts().to_dict() == {
            "007": 4,
            "NA": 4,
        }
        assert len(exposure_history("1e3")) == 4
        with pytest.warns(DataWarning, match="no recorded run has the item '7'"):
            assert exposure_history([7]).empty

    def test_the_page_finds_an_item_and_gives_its_exposure_in_each_run(self, runs):
        assert figures("compare")["run_ids"] == list(runs)
        with opened("compare.html") as page:
            page.get_by_label("Find an item").fill("toy STORY")
            found = rows(page.locator("#chosen"))[::-1]
            exposure = [table.loc["Toy Story (1995)", "exposure"] for table in runs.values()]
            assert [float(row[3].rstrip("%")) / 100 for row in found] == pytest.approx(
                exposure, rel=1e-3
            )
            assert [row[2] for row in found] == ["planned"] * 3 + ["audited"]
            assert page.locator("#chosen circle").count() == 4
            assert [row[5] for row in rows(page.locator("#runs"))] == ["0", "3", "1", "0"]

            first, _, last, _ = runs.values()
            change = (last["exposure"] - first["exposure"]).sort_values()
            gained, lost = (rows(page.locator("#movers table").nth(i))[0] for i in (0, 1))
            assert change.index[-1] in gained[0] and change.index[0] in lost[0]
            assert float(gained[3]) == pytest.approx(100 * change.iloc[-1], rel=1e-3)

    def test_runs_are_chosen_by_name_by_id_or_by_count(self, runs):
        ids = list(runs)
        assert figures("compare", ids[2][:8], "k=3 delta=0")["run_ids"] == [ids[0], ids[2]]
        assert figures("compare", "-n", 2, "--out", "two.html")["run_ids"] == ids[2:]
        assert "No finished policy or audit" in refusal("compare", "nothing")
        assert "4 runs have" in refusal("compare", "")
        assert "writes HTML" in refusal("compare", "--out", "log.csv")


@pytest.mark.slow
def test_the_page_takes_titles_as_text_and_adds_up_groups(client):
    labels = {"title": [MARKUP, "Café", None], "group": ["<b>big</b>", "<b>big</b>", "__proto__"]}
    planned({"a": 0.5, "b": 0.25, "c": 1e-15}, MARKUP, **labels)
    planned({"a": 0.125, "b": 0.25, MARKUP: 0.5}, **labels)
    figures("compare")
    with opened("compare.html") as page:
        assert page.locator("img, td b").count() == 0
        assert [row[-1] for row in rows(page.locator("#runs"))] == ["100%", "66.67%"]
        assert rows(page.locator("#movers")) == [
            [MARKUP, "–", "50%", "+50"],
            [f"{MARKUP} (a)", "50%", "12.5%", "−37.5"],
            ["Group __proto__", "0%", "50%", "+50"],
            ["Group <b>big</b>", "75%", "37.5%", "−37.5"],
        ]
        page.get_by_label("Find an item").fill("cafe")
        assert page.locator("#chosen h3").first.inner_text() == "Café (b)"
        page.get_by_label("Find an item").fill("(((")
        assert page.locator("#matches").inner_text() == "Nothing matches."
        page.locator("#before").select_option("1")
        assert rows(page.locator("#movers")) == []


def test_the_runs_of_the_release_are_read(client):
    ids = [restored(client, f"0.1.0-{kind}") for kind in ("policy", "audit")]
    history = exposure_history()
    for run_id, kind in zip(ids, ("policy", "audit"), strict=True):
        stored = pd.read_parquet(STORED / f"0.1.0-{kind}.parquet")
        own = history[history["run_id"] == run_id]
        for column in ("item_id", "exposure", "title", "group"):
            assert own[column].tolist() == stored[column].tolist()
    assert figures("compare")["run_ids"] == ids
    data = re.search('json">(.*)</script>', Path("compare.html").read_text("utf-8"))[1]
    assert [run["delta"] for run in json.loads(data)["runs"]] == [2, 2]


def test_an_id_is_followed_through_a_change_of_its_type(client):
    planned({7: 0.25, 8: 0.75}, experiment="numbers")
    assert exposure_history(["7"])["item_id"].tolist() == [7]
    planned({"7": 0.5, "007": 0.5}, experiment="text")
    assert exposure_history([7])[["item_id", "exposure"]].values.tolist() == [
        ["7", 0.25],
        ["7", 0.5],
    ]
    assert exposure_history(experiment="text")["item_id"].tolist() == ["7", "007"]
    with pytest.raises(TrackingError, match="no experiment 'other'"):
        exposure_history(experiment="other")


@pytest.mark.slow
def test_a_failed_run_is_left_out_and_a_lost_table_is_named(client):
    assert exposure_history().empty and "no run to compare" in refusal("compare")
    failed, lost, damaged, kept = (planned({"a": 1.0}) for _ in range(4))
    client.set_terminated(failed, "FAILED")
    shutil.rmtree(f"mlruns/artifacts/{lost}")
    client.log_text(damaged, "not Parquet", "exposure.parquet")
    with pytest.warns(DataWarning, match=f"left out 2 runs .*{lost[:8]}"):
        assert exposure_history()["run_id"].tolist() == [kept]
