"""What keeps the next release free to move its private parts, and its types honest."""

import io
import json
import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from sklearn.base import clone

from fairrec import FairAssortmentPolicy, Fairness, Outcome, load_policy
from fairrec.planning import oracles
from tests.release.stored_pickles import FOLDER, REQUESTS, fitted, load, shop
from tests.release.surface import PACKAGES

ROOT = Path(__file__).parents[2]


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.partition(".")[0] == "fairrec":
            assert module in (*PACKAGES, "fairrec.policy"), f"the pickle names {module}.{name}"
            assert name in import_module(module).__all__, f"the pickle names {module}.{name}"
        assert "StringArray" not in name, "pandas 3 cannot open the text arrays of pandas 2"
        return super().find_class(module, name)


def assert_names_public_paths_only(stored):
    assert type(PublicOnly(io.BytesIO(pickle.dumps(stored))).load()) is type(stored)


@pytest.fixture(scope="module")
def objects():
    return fitted()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.pickle")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_new_pickle_names_public_paths_only(objects, path):
    assert_names_public_paths_only(objects[path.stem])
    assert_names_public_paths_only(load(path))


@pytest.mark.parametrize("name", ["policy", "segmented"])
def test_a_released_pickle_can_do_what_the_release_could_not(objects, name):
    old, new = load(FOLDER / f"27030ad/{name}.pickle"), objects[name]
    assert old.fair_share_ == pytest.approx(new.fair_share_, abs=0.02)
    assert old.replan(fair_share=0.4).fair_share_ >= 0.4 - 1e-6
    assert len(old.controller().predict(REQUESTS)) == len(REQUESTS["user_id"])
    assert clone(old).get_params().keys() == new.get_params().keys()


def test_a_pickle_keeps_the_type_of_text_ids(objects):
    for name in ("policy", "choice_model", "personalized"):
        copy = pickle.loads(pickle.dumps(objects[name]))
        pd.testing.assert_series_equal(copy.weights_, objects[name].weights_)


def test_each_object_that_a_parameter_can_hold_has_a_public_path(tmp_path):
    classes = [getattr(oracles, name) for name in oracles.__all__ if name.endswith("Oracle")]
    named = [each() for each in classes if each is not oracles.Oracle]
    for stored in (*named, Fairness(0.1, Outcome(1, 1)), FairAssortmentPolicy()):
        assert_names_public_paths_only(stored)
    log, items = shop()
    policy = FairAssortmentPolicy(2, fair_share=0.5, oracle=oracles.ExactOracle())
    policy.fit(log, items=items).save(tmp_path / "policy.json")
    for stored in (
        policy,
        policy.rotation(),
        policy.controller(),
        load_policy(tmp_path / "policy.json"),
    ):
        assert_names_public_paths_only(stored)


def test_a_policy_that_needs_nothing_new_names_only_what_the_release_knows(objects, tmp_path):
    released = json.loads((ROOT / "tests/policy/formats/v1-single.json").read_text())["policy"]
    policy = clone(objects["policy"])
    policy.set_params(choice_model=objects["choice_model"]).fit(shop()[0], items=shop()[1])
    policy.save(tmp_path / "policy.json")
    document = json.loads((tmp_path / "policy.json").read_text())
    params = document["policy"]["params"]
    assert document["version"] == 1
    assert params.keys() == released["params"].keys()
    assert params["choice_model"].keys() == released["params"]["choice_model"].keys()


PROGRAM = """\
from fairrec import FairAssortmentPolicy
FairAssortmentPolicy(outcome="visibilty", method="elipsoid", oracle=3)
policy = FairAssortmentPolicy(outcome="revenue", fair_share=(0.5, 3), position_weights="log")
reveal_type(policy.predict([1]))
reveal_type(policy.predict([1], return_probability=True))
"""


@pytest.mark.slow
def test_mypy_rejects_misspelt_choices_and_knows_what_predict_returns():
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "-c", PROGRAM]
    config = [
        "--config-file=",
        "--ignore-missing-imports",
        "--no-site-packages",
        f"--cache-dir={os.devnull}",
    ]
    done = subprocess.run([*command, *config], cwd=ROOT, capture_output=True, text=True)
    errors = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert sorted(line.split('"')[1] for line in errors) == ["method", "oracle", "outcome"]
    plain, with_chances = (
        line.split(" is ")[1] for line in done.stdout.splitlines() if "Revealed" in line
    )
    assert plain.replace("builtins.", "").startswith('"list[list[')
    assert with_chances.startswith('"tuple[')
