"""A controller's requests, stock and state."""

import io
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from fairrec.exceptions import FairrecError, LogError, ParameterError
from fairrec.serving import Sampler, load_sampler
from fairrec.serving._items import ItemIndex
from tests.serving.live_support import IDS, KINDS, K, N, exposure, fitted, requests, worst_share

SCORES = {item: 0.1 + at / 100 for at, item in enumerate(IDS[:8])}


@pytest.mark.parametrize("kind", KINDS)
def test_a_restart_from_the_file_and_the_state_goes_on_exactly(kind):
    live, later = fitted(kind).controller(), requests(100, seed=1, exclusions=2)
    live.add_items([{"item_id": "new", "group": "g0"}])
    live.remove_items(["i3"])
    live.predict(requests(111))
    fitted(kind).save(file := io.BytesIO())
    state = json.loads(json.dumps(live.state(), allow_nan=False))
    resumed = load_sampler(io.BytesIO(file.getvalue())).controller(state=state)
    copy = pickle.loads(pickle.dumps(live))
    assert live.predict(later) == resumed.predict(later) == copy.predict(later)


def test_a_debt_passes_by_id_to_the_next_nights_policy():
    def owed(live):
        return pd.DataFrame(live.report().table).set_index("id")["owed"]

    live = fitted().controller()
    live.predict([{"exclude": ["i20"]}] * 60)
    new = pd.DataFrame({"item_id": ["new"], "revenue": 1.0, "group": "g0"})
    carried = owed(fitted().replan(sold_out=["i0"], new_items=new).controller(state=live.state()))
    assert carried["i20"] == owed(live)["i20"] == pytest.approx(60 * 0.5 * K / N)
    assert carried["new"] == 0 and "i0" not in carried


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_items_join_leave_and_return_without_a_refit(kind):
    live = fitted(kind).controller()
    live.predict(requests(100))
    live.add_items(pd.DataFrame({"item_id": ["new"], "weight": [0.001]}))
    live.remove_items(["i0", "i1"])
    lists = live.predict(requests(1500))
    assert not exposure(lists)[["i0", "i1"]].any()
    assert worst_share(lists, ids=[*IDS[2:], "new"]) > 0.44
    live.add_items(["i0"])
    assert exposure(live.predict(requests(100)))["i0"] > 0


def test_with_every_item_sold_out_lists_are_empty_and_counted_as_short():
    live = fitted().controller()
    live.remove_items(IDS)
    assert live.predict([None] * 50) == [[]] * 50
    assert live.report().short_lists == 50


@pytest.mark.slow
def test_threads_lose_no_count():
    live = fitted().controller()
    with ThreadPoolExecutor(8) as pool:
        lists = list(pool.map(lambda at: live.sample_assortment(exclude=IDS[at % N]), range(1200)))
    assert all(IDS[at % N] not in items for at, items in enumerate(lists))
    assert live.report().table["realised"] == pytest.approx((1200 * exposure(lists)).tolist())


@pytest.mark.parametrize("kind", KINDS)
def test_scores_mean_the_same_in_every_form(kind):
    forms = [
        {"scores": SCORES},
        {"scores": pd.Series(SCORES)},
        {"scores": list(SCORES.items())},
        {"scores": {**SCORES, "i20": None}},
        {"scores": np.array(list(SCORES.values())), "candidates": list(SCORES)},
    ]
    lists = [fitted(kind).controller().sample_assortment(1, **form) for form in forms]
    lists += fitted(kind).controller().predict([{"user_id": 1, "zone": None, "scores": SCORES}])
    assert lists == [lists[0]] * 6 and len(set(lists[0]) & set(SCORES)) == K


@pytest.mark.parametrize("kind", KINDS)
def test_too_few_scores_are_filled_up_but_never_beyond_the_candidates(kind):
    live = fitted(kind).controller()
    assert len(live.sample_assortment(1, scores={"i5": 0.3})) == K
    assert set(live.sample_assortment(1, scores=SCORES, candidates=IDS[6:10])) == set(IDS[6:10])
    assert live.sample_assortment(1, candidates=["i1", "i2", "i2"], exclude="i1") == ["i2"]
    assert live.sample_assortment(1, candidates=[]) == []
    assert live.report().short_lists == 2


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"scores": {"i1": np.nan}}, "'i1' is nan"),
        ({"scores": {"i1": "high"}}, "must be numbers"),
        ({"scores": [0.1, 0.2]}, "must map item ids"),
        ({"scores": [0.1], "candidates": ["i1", "i2"]}, "as many scores"),
        ({"scores": [0.1, 0.2], "candidates": ["i1", "i1"]}, "more than one score"),
        ({"scores": {"i1": -1}}, "must be weights"),
        ({"candidates": ["I1", "x"]}, "no item in candidates"),
        ({"exclude": "i1,i2"}, "as a list"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_refuses_its_batch_and_books_nothing(request_, cause):
    live = fitted("personalized").controller()
    before = live.state()
    with pytest.raises(LogError, match=cause):
        live.predict([{"user_id": 1}, request_])
    assert live.state() == before


@pytest.mark.parametrize("ids", [[3, 0, 7, 1], [3, 0, 10**9, -1], [3, "0", "x", 1]], ids=str)
def test_integer_candidates_find_just_their_own_items(ids):
    index = ItemIndex(ids)
    for asked in ([-2, -1, 0, 1, 2, 3, 7, 8, 9, 10**9, 2**63 - 1, -(2**63)], [2**70, 3], [True, 3]):
        texts = list(map(str, ids))
        expected = [texts.index(str(item)) if str(item) in texts else -1 for item in asked]
        assert index.position_array(asked, "an id").tolist() == expected


def test_there_is_no_false_propensity_and_no_controller_without_rules():
    with pytest.raises(ParameterError, match="no propensity"):
        fitted().controller().predict([None], return_probability=True)
    with pytest.raises(ParameterError, match="holds only lists"):
        Sampler(["a"], [[0]], [1]).controller()


def damaged(state):
    """Yield the state with one field at a time lost or spoilt."""
    for name, value in state.items():
        yield {key: kept for key, kept in state.items() if key != name}
        spoilt = [None, "x", -1, 1e300, [None]]
        if isinstance(value, dict):
            spoilt += damaged(value)
        elif isinstance(value, list) and value:
            spoilt += [value[1:], [-1e300] * len(value), [1e308] * len(value)]
        yield from ({**state, name: other} for other in spoilt)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_damaged_state_is_refused_or_still_serves_full_lists():
    live, refused = fitted().controller(), 0
    live.predict([None] * 30)
    for state in [[], "text", *damaged(live.state())]:
        try:
            resumed = fitted().controller(state=state)
        except FairrecError:
            refused += 1
        else:
            assert {len(items) for items in resumed.predict([None] * 25)} == {K}
            json.dumps(resumed.state(), allow_nan=False)
    assert refused > 100


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_policy_is_served_and_controlled_with_numpy_alone(kind, tmp_path):
    fitted(kind).save(tmp_path / "policy.json")
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["pandas", "scipy", "sklearn", "numba", "ortools", "pyarrow"]))
from fairrec.serving import load_sampler
sampler = load_sampler({str(tmp_path / "policy.json")!r})
live = sampler.controller()
live.add_items(["new"])
print(len(sampler.sample_assortment(1)), len(live.sample_assortment(1, scores={SCORES})))
live.report().summary()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == [str(K)] * 2, done.stderr
