"""Every release must open these stored files, which are never rewritten, and serve the same."""

import io
import json
from pathlib import Path

import pytest

from fairrec import load_policy
from fairrec.serving import load_sampler
from tests.serving import fuzz

FOLDER = fuzz.FILES[0].parent
REQUESTS = {"user_id": [1, "ann", "nobody"], "country": ["JP", "DE", None]}
SERVED = {
    "v2-single": [(10, 9, 5), (5, 10, 9), (10, 9, 5)],
    "v2-ordered": [(7, 3, 5), (7, 3, 5), (7, 3, 5)],
    "v2-segmented": [(7, 3, 6), (7, 4, 8), (7, 3, 5)],
    "v2-personalized": [(10, 1, 8), (7, 5, 8), (7, 8, 3)],
    "v2-personalized-ordered": [(10, 8, 9), (7, 8, 5), (7, 5, 9)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SERVED)
def test_a_file_in_version_2_serves_the_same_lists_and_saves_again(name):
    path = FOLDER / f"{name}.json"
    policy, served = load_policy(path), [[f"sku-{i:02}" for i in row] for row in SERVED[name]]
    policy.save(again := io.BytesIO())
    for server in (policy, load_sampler(path), load_sampler(io.BytesIO(again.getvalue()))):
        assert server.predict(REQUESTS) == served
    assert policy.fair_share_ > 0.5 - 1e-6
    assert policy.replan().revenue_ == pytest.approx(policy.revenue_, rel=5e-3)


def test_an_ordered_list_is_served_as_it_was_planned():
    record = json.loads((FOLDER / "v2-ordered.json").read_text())["policy"]
    planned = {tuple(record["items"]["id"][i] for i in row) for row in record["assortments"]}
    sampler = load_sampler(FOLDER / "v2-ordered.json", 0)
    for server in (sampler, sampler.rotation()):
        lists = server.predict(range(1000)) + [server.sample_assortment() for _ in range(100)]
        assert set(map(tuple, lists)) == planned


@pytest.mark.parametrize("path", fuzz.FILES, ids=lambda path: path.stem)
def test_every_stored_policy_has_a_controller(path):
    live = load_sampler(path).controller()
    assert all(live.predict(REQUESTS))
    assert live.report().requests == 3


def test_a_stored_state_resumes():
    state = json.loads((Path(__file__).parent / "states" / "v1-controller.json").read_text())
    report = load_sampler(FOLDER / "v2-single.json").controller(state).report()
    realised = dict(zip(report.table["id"], report.table["realised"], strict=True))
    assert (report.requests, realised["new"], realised["b"]) == (50, 7, 35)
    assert "sku-01" not in realised


@pytest.mark.slow
def test_damage_raises_only_the_packages_own_errors():
    assert sum(fuzz.trial(seed) == 2 for seed in range(300)) > 150
