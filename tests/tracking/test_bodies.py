"""Bodies go through MLflow's own parser, as in its server. No excluded item may come back."""

import json
import logging
import shutil
from pathlib import Path
from uuid import UUID

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.scoring_server import invocations

from fairrec import FairAssortmentPolicy
from fairrec.tracking import log_policy
from tests.tracking.support import load, new_store

STORED = Path(__file__).with_name("stored_models")
FORMS = {
    "records": lambda rows: {"dataframe_records": rows},
    "split": lambda rows: {
        "dataframe_split": {"columns": list(rows[0]), "data": [[*row.values()] for row in rows]}
    },
    "inputs": lambda rows: {"inputs": rows},
    "columns": lambda rows: {"inputs": {name: [row[name] for row in rows] for name in rows[0]}},
    "instances": lambda rows: {"instances": rows},
}
SINGLE_FORMS = {"object": lambda row: {"inputs": row}, "instance": lambda row: {"instances": row}}


def ask(model, body):
    schema = model.metadata.get_input_schema()
    answer = json.loads(invocations(json.dumps(body), "application/json", model, schema).response)
    return [row["items"] for row in answer["predictions"]]


def random_ids(random, kind, n=6):
    numbers = random.integers(2**62, size=n).tolist()
    texts = ["".join(random.choice(list("07 ,.eN'\"[é東"), 4)) + str(i) for i in range(n)]
    return {
        "integers": [0, -7, 2**53 + 1, 2**63, 10**25, *numbers],
        "text": ["007", "7.0", "NA", "nan", "null", "True", "[]", " a", *texts],
        "mixed": [101, "102", 2**63 + 1, -1, UUID(int=numbers[0]), *texts[:2]],
        "binary": [b"\1\0", b"\0\2\0\0", *(b"\xff" + random.bytes(15) for _ in range(n))],
    }[kind]


def showing_all(ids):
    log = pd.DataFrame({"item_id": pd.Series(ids * 5, dtype=object)})
    return FairAssortmentPolicy(k=len(ids), min_size=len(ids), delta=None).fit(log)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with new_store(tmp_path_factory) as client:
        yield client


@pytest.fixture(scope="module")
def model(store):
    """Shows the items 101 to 104 to everyone."""
    return load(store, log_policy(showing_all([101, 102, 103, 104])))[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["integers", "text", "mixed", "binary"])
def test_any_id_that_a_fit_accepts_can_be_excluded(store, kind):
    random = np.random.default_rng(0)
    model, _ = load(store, log_policy(showing_all(random_ids(random, kind))))
    [everything] = ask(model, {"dataframe_records": [{"user_id": 1}]})
    assert len(everything) == len(random_ids(random, kind))
    answered = dict.fromkeys([*FORMS, *SINGLE_FORMS], 0)
    for _ in range(25):
        size, n = random.integers(4), random.integers(1, 4)
        picks = [random.permutation(len(everything))[:size] for _ in range(n)]
        rows = [{"user_id": "ann", "exclude": [everything[i] for i in pick]} for pick in picks]
        left = [set(everything) - set(row["exclude"]) for row in rows]
        bodies = {name: (form(rows), left) for name, form in FORMS.items()}
        bodies |= {name: (form(rows[0]), left[:1]) for name, form in SINGLE_FORMS.items()}
        for name, (body, expected) in bodies.items():
            try:
                lists = ask(model, body)
            except MlflowException:
                assert "instances" in body  # Only there does MLflow itself damage ids.
                continue
            assert list(map(set, lists)) == expected, body
            answered[name] += 1
    assert all(answered[name] == 25 for name in answered.keys() - {"instances", "instance"})
    assert answered["instances"] and answered["instance"]


@pytest.mark.parametrize("form", ["records", "split", "inputs", "columns"])
def test_exclusions_of_uneven_length(model, form):
    rows = [{"user_id": "a", "exclude": [101, 102]}, {"user_id": 7, "exclude": []}]
    assert list(map(sorted, ask(model, FORMS[form](rows)))) == [[103, 104], [101, 102, 103, 104]]


@pytest.mark.parametrize(
    "body",
    [
        {"instances": [{"user_id": 1, "exclude": [101, 102]}, {"user_id": 2, "exclude": []}]},
        {"instances": [{"user_id": 1}, {"user_id": 2, "exclude": [101]}]},
        {"inputs": {"user_id": [1, 2], "exclude": [101, 102]}},
        {"inputs": {"user_id": [1], "exclude": [101, 102]}},
        {"inputs": {"user_id": [1, 2], "exclude": 101}},
        {"inputs": {"user_id": 1}, "params": {"exclude": [101]}},
        {"user_id": 1, "exclude": [101]},
        *({"inputs": [{"user_id": 1, "exclude": ids}]} for ids in ("101,102", [[101]], ["[101]"])),
        {"inputs": [{"user_id": 1, "exclude": [101], "excluded_items": [102]}]},
        {"inputs": [{"user_id": 1, "excluded_films": [102]}]},
        *(
            {"dataframe_split": {"columns": ["user_id", "exclude", "exclude"], "data": rows}}
            for rows in ([[1, [101], [102]]], [[1, [101], [102]], [2, [], []]])
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, body):
    with pytest.raises(MlflowException):
        ask(model, body)


@pytest.mark.parametrize("field", ["Exclude", "EXCLUDED", "exclude_ids", "exlude", "Candidates"])
def test_a_misspelt_field_is_refused_in_every_form(model, field, caplog):
    caplog.set_level(logging.ERROR, "mlflow")  # As a team that is tired of MLflow's warnings does.
    row = {"user_id": "ann", field: [101]}
    bodies = [form([row]) for form in FORMS.values()] + [f(row) for f in SINGLE_FORMS.values()]
    bodies.append({"dataframe_records": [row, {"user_id": "bo", "exclude": []}]})
    for body in bodies:
        with pytest.raises(MlflowException) as caught:
            ask(model, body)
        assert f"ignore the field {field!r}" in caught.value.message


def test_unrelated_fields_and_bare_ids_are_served(model):
    others = {"request_id": 5, "customer": 1, "score": 0.3, "exclusion_reason": "seen"}
    rows = [{"user_id": None, "exclude": item, **others} for item in (101, 104)]
    lists = ask(model, {"dataframe_records": rows})
    assert list(map(sorted, lists)) == [[102, 103, 104], [101, 102, 103]]


def test_a_model_of_the_release_refuses_what_it_cannot_honour(tmp_path):
    model = mlflow.pyfunc.load_model(str(shutil.copytree(STORED / "0.1.0-single", tmp_path / "m")))
    for row, cause in [
        ({"user_id": "ann", "exclude": [7, 8]}, "bare id"),
        ({"user_id": None, "exclude": ["NA", 8]}, "bare id"),
        ({"user_id": "ann", "Exclude": ["NA"]}, "name it 'exclude'"),
        ({"user_id": "ann", "candidates": ["NA"]}, "log the policy again"),
    ]:
        with pytest.raises(MlflowException, match=cause):
            ask(model, {"inputs": row})


def test_scores_and_candidates_beside_plain_requests(model):
    rows = [
        {"user_id": 1},
        {"user_id": 2, "candidates": [101, 103, 104], "exclude": [104]},
        {"user_id": 3, "scores": {"102": 0.2, "104": 0.1}},
    ]
    for form in ("records", "inputs"):
        lists = ask(model, FORMS[form](rows))
        assert list(map(sorted, lists))[:2] == [[101, 102, 103, 104], [101, 103]]
        assert {102, 104} <= set(lists[2])
    assert sorted(ask(model, {"inputs": rows[1]})[0]) == [101, 103]
    assert model.predict(pd.DataFrame(rows))["probability"].tolist() == [1, None, None]
