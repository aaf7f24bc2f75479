"""Saving and loading. Every release must open the files in formats/, which are never rewritten."""

import copy
import json
import random
import subprocess
import sys
import warnings
from datetime import date, timedelta
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fairrec import ChoiceModel, FairAssortmentPolicy, SegmentedPolicy
from fairrec.exceptions import DataWarning, FairrecError, ParameterError, PolicyFileError
from fairrec.planning.oracles import ExactOracle
from fairrec.serving import load_sampler
from tests.policy.shops import fitted, shop

SINGLE = Path(__file__).parent / "formats" / "v1-single.json"
SEGMENTED = SINGLE.with_name("v1-segmented.json")


def reloaded(policy, tmp_path):
    policy.save(tmp_path / "policy.json")
    return FairAssortmentPolicy.load(tmp_path / "policy.json")


def edited(tmp_path, path, value, source=SINGLE):
    document = json.loads(source.read_text())
    reduce(getitem, path[:-1], document)[path[-1]] = value
    (tmp_path / "edited.json").write_text(json.dumps(document))
    return tmp_path / "edited.json"


def assert_holds(policy, record):
    """Every field of a saved record shows in the loaded policy."""
    items, result, table = record["items"], record["result"], policy.explain()
    assert policy.assortments_ == [[items["id"][i] for i in s] for s in record["assortments"]]
    assert policy.probabilities_.tolist() == record["probabilities"]
    assert table.index.tolist() == items["id"]
    for name in ("weight", "quality", "count", "title", "group"):
        assert [None if pd.isna(value) else value for value in table[name]] == items[name]
    assert policy.revenues_.tolist() == items["revenue"]
    np.testing.assert_allclose(policy.exposure_, items["exposure"], atol=1e-12)
    for name in ("revenue", "upper_bound", "gap", "delta", "delta_max", "disparity"):
        assert getattr(policy, f"{name}_") == result[name]
    assert np.flatnonzero(table["revenue_only_exposure"]).tolist() == result["revenue_only"]
    assert policy.fingerprint_ == record["source"]["fingerprint"]
    summary = " ".join(policy.summary().split())
    assert all(s in summary for s in record["source"]["notes"] + record["source"]["assumptions"])
    params = policy.get_params(deep=False)
    for name, value in record["params"].items():
        if name == "choice_model" and value:
            assert value.items() <= params[name].get_params().items()
        else:
            assert params[name] == value


def test_a_single_policy_in_version_1_opens_whole():
    policy = FairAssortmentPolicy.load(SINGLE)
    assert_holds(policy, json.loads(SINGLE.read_text())["policy"])
    assert policy.replan().revenue_ == pytest.approx(policy.revenue_, rel=1e-6)
    served = [["商品", "007", "7"], ["NA", "7", "sku-4"], ["商品", "9007199254740993", "7"]]
    assert policy.predict([1, 2, "ann"]) == load_sampler(SINGLE).predict([1, 2, "ann"]) == served


def test_a_segmented_policy_in_version_1_opens_whole():
    policy, document = SegmentedPolicy.load(SEGMENTED), json.loads(SEGMENTED.read_text())
    assert policy.by == document["by"]
    assert list(policy.policies_) == [segment["value"] for segment in document["segments"]]
    assert_holds(policy.pooled_, document["policy"])
    for segment in document["segments"]:
        assert_holds(policy.policies_[segment["value"]], segment["policy"])
        assert policy.shares_[segment["value"]] == segment["share"]
    requests = {"user_id": [1, 1, 1], "country": ["DE", "JP", "unseen"]}
    served = [[13, 14], [15, 16], [12, 15]]
    assert policy.predict(requests) == load_sampler(SEGMENTED).predict(requests) == served


def test_everything_fitted_survives_a_round_trip(tmp_path):
    policy = fitted(k=np.int64(3), outcome={"visibility": 0.5, "revenue": 0.1}, salt="é")
    loaded = reloaded(policy, tmp_path)
    assert loaded.get_params() == policy.get_params()
    assert loaded.summary() == policy.summary()
    pd.testing.assert_frame_equal(loaded.explain(), policy.explain())
    assert loaded.predict(range(100)) == policy.predict(range(100))
    assert loaded.predict([None] * 9, random_state=1) == policy.predict([None] * 9, random_state=1)
    assert set(vars(loaded)) == set(vars(policy))


def test_the_same_fit_gives_the_same_bytes_also_after_loading(tmp_path):
    fitted().save(tmp_path / "first.json")
    reloaded(fitted(), tmp_path).save(tmp_path / "again.json")
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_infinite_limits_are_saved_as_none_and_a_home_folder_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fitted(delta=np.inf, time_limit=np.inf).save("~/policy.json")
    loaded = FairAssortmentPolicy.load("~/policy.json")
    assert (loaded.delta, loaded.delta_, loaded.time_limit) == (None, None, None)
    assert loaded.price_of_fairness_ == pytest.approx(0, abs=1e-12)
    assert (tmp_path / "policy.json").exists()


def test_the_file_describes_the_fit_not_later_changes_to_parameters(tmp_path):
    loaded = reloaded(fitted().set_params(k=1, salt="new"), tmp_path)
    assert (loaded.k, loaded.salt) == (3, "new")


@pytest.mark.parametrize("load", [FairAssortmentPolicy.load, load_sampler])
def test_loads_draw_differently_unless_seeded(load):
    def draws(**seed):
        return load(SINGLE, **seed).predict([None] * 40)

    assert draws() != draws()
    assert draws(random_state=1) == draws(random_state=1) != draws(random_state=2)


def test_an_oracle_object_is_not_saved_and_must_be_passed_again(tmp_path):
    policy = fitted(oracle=ExactOracle(), random_state=np.random.default_rng(0))
    loaded = reloaded(reloaded(policy, tmp_path), tmp_path)
    assert loaded.predict(range(20)) == policy.predict(range(20))
    assert loaded.random_state is None
    with pytest.raises(ParameterError, match=r"ExactOracle.*pass oracle again"):
        loaded.replan(delta=1)
    assert loaded.replan(oracle="auto").revenue_ == pytest.approx(policy.revenue_)


def test_a_model_that_holds_a_series_is_needed_again_only_for_a_refit(tmp_path):
    loaded = reloaded(fitted(choice_model=ChoiceModel(weights=fitted().weights_)), tmp_path)
    assert loaded.replan(delta=1).delta_ == 1
    with pytest.raises(ParameterError, match="pass choice_model again"):
        loaded.fit(shop()[0])


def test_a_models_times_are_saved_in_a_form_that_refits_alike(tmp_path):
    log, _ = shop()
    log["timestamp"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(log["impression_id"], "h")
    model = ChoiceModel(since=date(2025, 1, 9), half_life=timedelta(hours=300))
    policy = FairAssortmentPolicy(choice_model=model).fit(log)
    pd.testing.assert_series_equal(reloaded(policy, tmp_path).fit(log).weights_, policy.weights_)


@pytest.mark.slow
def test_loading_and_sampling_import_no_solver_and_no_tracking():
    code = """if True:
        import sys
        from fairrec.serving import load_sampler
        for path in sys.argv[1:]:
            load_sampler(path).sample_assortment()
        assert not {"pandas", "sklearn", "scipy", "numba"} & set(sys.modules)
        from fairrec import FairAssortmentPolicy, SegmentedPolicy
        FairAssortmentPolicy.load(sys.argv[1]).predict([1])
        SegmentedPolicy.load(sys.argv[2]).sample_assortment()
        assert not {"ortools", "mlflow"} & set(sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", code, SINGLE, SEGMENTED], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_that_an_editor_saved_again_still_opens(tmp_path, encoding):
    text = json.dumps(json.loads(SINGLE.read_text()), indent=2, sort_keys=True)
    (tmp_path / "policy.json").write_text(text, encoding, newline="\r\n")
    assert load_sampler(tmp_path / "policy.json").predict(range(9)) == load_sampler(SINGLE).predict(
        range(9)
    )


def test_fields_from_a_later_release_do_not_stop_serving(tmp_path):
    assert FairAssortmentPolicy.load(edited(tmp_path, ["policy", "novelty"], 1)).k == 3
    with pytest.warns(DataWarning, match="novelty"):
        FairAssortmentPolicy.load(edited(tmp_path, ["policy", "params", "novelty"], 1))


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["version"], 3, "newer release"),
        (["version"], True, "version"),
        (["format"], "other", "not a fairrec policy"),
        (["policy", "probabilities", 0], 0.999, "sum to"),
        (["policy", "probabilities", 0], float("nan"), "NaN"),
        (["policy", "assortments", 0], [0, 99], r"assortments\[0\]"),
        (["policy", "assortments", 0], [1, 1], "different positions"),
        (["policy", "assortments", 0], [0, 1, 2, 3], "to 3 different"),
        (["policy", "items", "id", 1], "007", "'007' twice"),
        (["policy", "items", "weight"], [1], "1 entries"),
        (["policy", "items", "weight", 0], 9.0, "revenue is"),
        (["policy", "items", "exposure", 0], 0.123, "recorded exposure"),
        (["policy", "result", "upper_bound"], 0.001, "upper_bound"),
        (["policy", "items", "quality", 0], 1e-3, "disparity"),
        (["policy", "items", "quality", 0], 5e-324, "out of range|quality"),
        (["policy", "params", "outcome"], "fame", "outcome"),
        (["policy", "params", "delta"], [0, [1]], "one number"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, path, value, cause):
    with pytest.raises(PolicyFileError, match=cause):
        FairAssortmentPolicy.load(edited(tmp_path, path, value))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"item_id,click\n", "not a fairrec policy"),
        (b'{"format": "fairrec-pol', "truncated"),
        (b'{"a": "\xff"}', "utf-8"),
        (b'{"a": 1, "a": 2}', "twice"),
        (b'{"a":' * 100_000, "nested"),
        (b'{"a": ' + b"9" * 10_000 + b"}", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(PolicyFileError) as caught:
        load_sampler(tmp_path / "f")
    assert cause in str(caught.value).replace(str(tmp_path), "")


def test_a_segmented_file_names_the_class_that_opens_it():
    with pytest.raises(PolicyFileError, match=r"SegmentedPolicy\.load"):
        FairAssortmentPolicy.load(SEGMENTED)


ODD = [None, True, -1, 0, 1, 2**64, 10**400, 0.5, 1e308, 5e-324, "", "x", "\ud800", [], [[]], {}]
ODD += [{"unsaved": 1}, {"visibility": "x"}, [0, [1]]]


def damaged(content, draw):
    """Return a file cut short, with a few bytes changed, or with one field changed or gone."""
    way = draw.random()
    if way < 0.05:
        return content[: draw.randrange(len(content))]
    if way < 0.25:
        at = draw.randrange(len(content))
        return content[:at] + draw.choice([draw.randbytes(2), b"7", b"-", b""]) + content[at + 1 :]
    document = json.loads(content)

    def places(node):
        if isinstance(node, dict | list):
            for key in node if isinstance(node, dict) else range(len(node))[:2]:
                yield node, key
                yield from places(node[key])

    parent, key = draw.choice(list(places(document)))
    if way < 0.35:
        del parent[key]
    else:
        parent[key] = copy.deepcopy(draw.choice(ODD))
    return json.dumps(document).encode()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "estimator", "rounds"),
    [(SINGLE, FairAssortmentPolicy, 1_000), (SEGMENTED, SegmentedPolicy, 300)],
)
def test_fuzzed_files_either_work_or_raise_our_own_error(tmp_path, source, estimator, rounds):
    draw, path, refused = random.Random(0), tmp_path / "policy.json", 0
    for _ in range(rounds):
        path.write_bytes(damaged(source.read_bytes(), draw))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            try:
                sampler = load_sampler(path)
                assert len(sampler.predict({"user_id": [1, None], "country": ["DE", None]})) == 2
                policy = estimator.load(path)
            except FairrecError as error:
                assert isinstance(error, PolicyFileError)
                refused += 1
                continue
            assert policy.summary()
    assert rounds / 2 < refused < rounds
