import base64
import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from fairrec.cli import main
from fairrec.evaluation import audit
from tests.evaluation.traffic import catalogue, clicked, draws, planned, promoted
from tests.policy.segmented.markets import fitted, markets
from tests.tracking.support import new_store

TITLES = ["<script>alert(1)</script>", '"><img src=x>', "$5 & $6 $\\frac$", "{{7*7}} 東京"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def shop():
    """A policy, a fair log and an unfair one."""
    items, random = catalogue(), np.random.default_rng(0)
    items.loc[:3, "title"], items.loc[:5, "group"] = TITLES, "<b>Acme</b>"
    policy = planned(items)
    fair = draws(policy, 3_000, random)
    logs = fair, promoted(fair, 0, 0.5, random)
    return policy, *(clicked(log, items["w"], random) for log in logs)


@pytest.mark.slow
def test_the_report_holds_its_plots_and_keeps_markup_as_text(shop):
    page = Page(audit(shop[2], shop[0]).html())
    assert {*TITLES, "<b>Acme</b>", "Breach"} <= set(page.texts)
    assert not {"script", "b", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == 4
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"


@pytest.mark.slow
@pytest.mark.parametrize("n", [1, 3_000])
def test_the_report_copes_with_one_item_and_with_thousands(n):
    html = audit(pd.DataFrame({"item_id": range(n), "click": 0}), delta=0).html()
    assert ("2,000 more rows" in html) == (n > 1)
    assert len(html) < 600_000


def run(folder, policy, log, *options):
    policy.save(folder / "policy.json")
    log.to_csv(folder / "served.csv", index=False)
    arguments = [folder / "served.csv", "--policy", folder / "policy.json", *options]
    return CliRunner().invoke(main, ["audit", "--out", folder / "a.html", *map(str, arguments)])


@pytest.mark.slow
def test_the_command_exits_with_3_on_a_breach_and_0_otherwise(shop, tmp_path):
    fair = run(tmp_path, shop[0], shop[1], "--no-track")
    assert (fair.exit_code, "No breach" in fair.stdout) == (0, True)
    unfair = run(tmp_path, shop[0], shop[2], "--no-track", "--json")
    printed = json.loads(unfair.stdout)
    assert (unfair.exit_code, printed["breach"]) == (3, True)
    assert printed["findings"][0]["title"] == TITLES[0]
    assert "<strong>Breach" in (tmp_path / "a.html").read_text("utf-8")


def test_bad_input_exits_with_1_and_leaves_the_last_report(shop, tmp_path):
    (tmp_path / "a.html").write_text("yesterday")
    result = run(tmp_path, shop[0], shop[1].eval("item_id = item_id + 100"), "--no-track")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert (tmp_path / "a.html").read_text() == "yesterday"


@pytest.mark.slow
def test_a_segmented_breach_is_recorded_in_mlflow(tmp_path, tmp_path_factory):
    log, items, _ = markets()
    log["country"] = log["country"].map({"de": 49, "fr": 33, "us": 1})
    policy = fitted(log, items)
    log.loc[log["impression_id"] < 100, "country"] = 81
    with new_store(tmp_path_factory) as client:
        result = run(tmp_path, policy, log, "--json")
        printed = json.loads(result.stdout)
        recorded = client.get_run(printed["run_id"]).data
        files = {artifact.path for artifact in client.list_artifacts(printed["run_id"])}
    assert result.exit_code == 3
    assert (recorded.metrics["breach"], recorded.metrics["n_segments"]) == (1, 4)
    assert recorded.metrics["disparity"] == printed["disparity"]
    assert {"report.html", "items.parquet", "findings.parquet", "segments.parquet"} <= files
