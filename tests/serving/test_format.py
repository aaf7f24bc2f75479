"""Version 2 of the policy file, and open files in the place of paths."""

import io
import json
from functools import reduce
from operator import getitem

import numpy as np
import pytest

from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.serving import _arrays, load_sampler, users
from fairrec.serving.format import read_document, read_header, write_document
from fairrec.serving.load import sampler_of
from tests.serving.plans import HandMade

THETA = [1, 0.6, 0.3]
USERS = [7, "ann", "007", 2**70, "stranger"]


def saved(body, version=2):
    write_document(file := io.BytesIO(), body, version)
    return file.getvalue()


def test_a_personalised_policy_is_json_and_comes_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(_arrays, "_BLOCK_BYTES", 30)
    monkeypatch.setattr(users, "_BLOCK", 25)
    body, path = HandMade(theta=THETA, cap=1).body(), tmp_path / "policy.json"
    write_document(path, body, 2)
    assert json.loads(path.read_bytes())["version"] == 2
    assert read_header(path)["personal"] == body["personal"]
    for name, array in read_document(path)["arrays"].items():
        np.testing.assert_array_equal(array, body["arrays"][name], strict=True)
    assert load_sampler(path).predict(USERS) == sampler_of(body).predict(USERS)


@pytest.mark.parametrize(
    "resave",
    [
        lambda content: io.StringIO(content.decode()),
        lambda content: io.BytesIO(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n")),
        lambda content: io.BytesIO(content.decode().encode("utf-16")),
        lambda content: io.StringIO(json.dumps(json.loads(content), indent=2, sort_keys=True)),
    ],
)
def test_a_file_that_was_laid_out_anew_still_opens(resave):
    body = HandMade().body()
    assert load_sampler(resave(saved(body))).predict(USERS) == sampler_of(body).predict(USERS)


def test_a_file_cut_anywhere_is_refused():
    content = saved(HandMade().body())
    for end in [*range(0, len(content) - 9, 37), *range(len(content) - 9, len(content) - 1)]:
        with pytest.raises(PolicyFileError, match=r"truncated|empty"):
            load_sampler(io.BytesIO(content[:end]))


def test_a_changed_block_fails_its_checksum():
    lines = saved(HandMade().body()).split(b"\n")
    lines[2] = lines[2][:5] + lines[2][5:20].swapcase() + lines[2][20:]
    with pytest.raises(PolicyFileError, match="'traffic' does not match its checksum"):
        load_sampler(io.BytesIO(b"\n".join(lines)))


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["arrays", "traffic", 0], 0.5, "traffic does not sum"),
        (["arrays", "probabilities", 0], 0, "do not sum to 1"),
        (["arrays", "candidate_weights", 0], np.nan, "finite"),
        (["arrays", "candidate_items", 0], 11, "ascend"),
        (["arrays", "list_starts", 1], 99, "divide"),
        (["arrays", "lists", (0, 0)], 12, "below 12"),
        (["arrays", "lists", (0, 0)], -1, "gap"),
        (["arrays", "lists", (0, 2)], -1, "3 items"),
        (["arrays", "user_ids"], np.frombuffer(b'[7,"7",1,2,3]', np.uint8), "repeated"),
        (["arrays", "traffic"], np.ones(5, int), "wrong type"),
        (["personal", "exposure", 0], 0.987, "its exposure"),
        (["personal", "market_share", 0], 0.987, "its market_share"),
        (["personal", "revenue"], 9, "personal.revenue"),
        (["personal", "score_map"], {"input": "score", "knots": [], "log_weights": []}, "knots"),
        (["policy", "result", "position_weights"], [0.5, 1, 1], "not rise"),
        (["policy", "items", "group"], ["g"] * 12, "max_per_group"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_policy_that_contradicts_itself_is_not_saved(path, value, cause):
    body = HandMade(theta=THETA, cap=1).body()
    reduce(getitem, path[:-1], body)[path[-1]] = value
    with pytest.raises(PolicyFileError, match=cause):
        saved(body)


def test_a_list_that_holds_a_seen_item_is_not_saved():
    made = HandMade()
    made.seen["ann"].append(made.plans["ann"][0][0][0])
    with pytest.raises(PolicyFileError, match="has seen"):
        saved(made.body())


def test_what_an_older_reader_would_get_wrong_is_never_version_1():
    for body in (HandMade().body(), {"kind": "single", "policy": HandMade(theta=THETA).record()}):
        with pytest.raises(PolicyFileError, match=r"kind must be|needs format version 2"):
            saved(body, 1)


def test_only_a_path_or_an_open_file_is_opened():
    with pytest.raises(ParameterError, match="a path or an open file"):
        load_sampler(b"{}")
    with pytest.raises(PolicyFileError, match="the file is not a fairrec policy"):
        load_sampler(io.BytesIO(b"{}"))
