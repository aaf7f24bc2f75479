import warnings

import pandas as pd
import pytest

from fairrec.exceptions import DataWarning, LogError
from fairrec.serving import Sampler, SegmentedSampler
from tests.serving.samplers import small, wide


def only(item):
    return Sampler([item], [(0,)], [1.0])


@pytest.mark.filterwarnings("ignore:zone '007'")
def test_requests_go_to_their_segment_or_else_to_the_pooled_policy():
    sampler = SegmentedSampler("zone", {"DE": only("de"), 7: only("seven")}, only("pooled"))
    zones = ["DE", "7", None, 7, "FR", 7.0, "DE", "007"]
    expected = [["de"], ["seven"], ["pooled"], ["seven"], ["pooled"], ["seven"], ["de"], ["pooled"]]
    assert sampler.predict(pd.DataFrame({"zone": zones})) == expected
    assert [sampler.sample_assortment(segment=zone) for zone in zones] == expected
    assert [sampler.rotation(segment=zone).sample_assortment() for zone in zones] == expected


@pytest.mark.parametrize(("asked", "meant"), [("de ", "DE"), (True, "true"), ("07.00", "7")])
def test_a_segment_spelt_another_way_is_pooled_with_a_warning(asked, meant):
    sampler = SegmentedSampler(
        "zone", dict.fromkeys(["DE", "true", 7], only("own")), only("pooled")
    )
    with pytest.warns(DataWarning, match=f"is spelt '{meant}'"):
        assert sampler.sample_assortment(segment=asked) == ["pooled"]
    with warnings.catch_warnings(action="error"):
        assert sampler.predict({"zone": ["FR", 70, None]}) == [["pooled"]] * 3


@pytest.mark.filterwarnings("ignore:exclude names '7'")
def test_a_batch_agrees_with_single_requests():
    sampler = SegmentedSampler("zone", {"a": wide()[0], "b": wide(seed=1)[0]}, small(salt="s"))
    rows = [{"user_id": i, "zone": "abc"[i % 3], "exclude": [i % 50, "b"]} for i in range(300)]
    lists, chances = sampler.predict(rows, return_probability=True)
    assert list(zip(lists, chances, strict=True)) == [
        sampler.sample_assortment(
            row["user_id"], segment=row["zone"], exclude=row["exclude"], return_probability=True
        )
        for row in rows
    ]


def test_a_seed_repeats_a_batch_without_making_segments_move_together():
    sampler = SegmentedSampler("zone", {"a": wide()[0]}, wide()[0])
    requests = {"zone": ["a"] * 10 + ["b"] * 10}
    lists = sampler.predict(requests, random_state=0)
    assert lists == sampler.predict(requests, random_state=0)
    assert lists[:10] != lists[10:]


def test_requests_without_the_segment_column_are_refused():
    with pytest.raises(LogError, match="no column 'zone'"):
        SegmentedSampler("zone", {}, small()).predict({"user_id": [1]})
