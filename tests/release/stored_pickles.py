"""Fitted objects as users pickle them, and the answers that each gives.

``python -m tests.release.stored_pickles NAME`` stores those of a release, or of a new form of
state. Run it with the oldest NumPy and pandas that are supported, whose pickles the newer open.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from fairrec import (
    ChoiceModel,
    FairAssortmentPolicy,
    Fairness,
    PersonalizedPolicy,
    Problem,
    SegmentedPolicy,
    solve,
)
from fairrec.datasets import simulate_shop, simulate_tastes
from fairrec.serving import load_sampler

FOLDER = Path(__file__).with_name("pickles")
REQUESTS = {"user_id": list(range(40)), "country": ["de", "fr", "xx", None] * 10}


def load(path):
    """Open a stored pickle, unless it holds NumPy objects that this NumPy is too old for."""
    if path.parent.name == "27030ad" and np.__version__.startswith("1."):
        pytest.skip("that release needed NumPy 2, whose generators NumPy 1 cannot unpickle")
    return pickle.loads(path.read_bytes())


def shop():
    log, catalogue, _ = simulate_shop(8, 1_500, 3, position_bias=0.5)
    log["country"] = np.where(pd.factorize(log["impression_id"])[0] % 3, "de", "fr")
    return log, catalogue.assign(group=list("aabbccdd"))


def fitted():
    log, items = shop()
    single = FairAssortmentPolicy(3, 1.0, group_delta=0.5, min_exposure=0.02, salt="week 7")
    segmented = SegmentedPolicy(FairAssortmentPolicy(3, 1.0), "country")
    objects = {
        "policy": single.fit(log, items=items),
        "segmented": segmented.fit(log, items=items),
        "choice_model": ChoiceModel().fit(log, items=items),
    }
    page = FairAssortmentPolicy(3, fair_share=0.5, position_weights="log", max_per_group=1)
    objects["ordered"] = clone(page).set_params(confidence=0.9).fit(log, items=items)
    tastes = simulate_tastes(n_users=30, n_items=20)
    personalized = PersonalizedPolicy(page.set_params(max_per_group=None, fair_share=0.2))
    objects["personalized"] = personalized.fit(tastes.log, items=tastes.catalogue)
    samplers = {
        "sampler": single,
        "segmented_sampler": segmented,
        "personalized_sampler": personalized,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, policy in samplers.items():
            policy.save(Path(folder, name))
            objects[name] = load_sampler(Path(folder, name), random_state=1)
    groups = Fairness(0.3, groups=[0, 0, 1, 1])
    objects["problem"] = Problem([0.5, 1, 2, 0.2], [3, 2, 1, 4], 2, 0.4, constraints=[groups])
    objects["solution"] = solve(objects["problem"])
    return objects


def answers(name, stored):
    """Return what the object holds and does, as JSON values."""
    found = {
        attribute: np.asarray(value, float).tolist()
        for attribute, value in vars(stored).items()
        if attribute[0] != "_" and isinstance(value, float | pd.Series | np.ndarray)
    }
    found["attributes"] = sorted(each for each in vars(stored) if each[0] != "_")
    if name == "choice_model":
        found["score"] = stored.score(shop()[0])
    elif name == "problem":
        found["optimum"] = solve(stored).revenue
    elif name != "solution":
        users = [f"user-{n:02}" for n in range(40)]
        found["lists"] = stored.predict(users if "personalized" in name else REQUESTS)
    if name in ("policy", "segmented"):
        found["replanned"] = stored.replan(delta=0.2).revenue_
    return found


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir(parents=True)
    for name, stored in fitted().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored))
        (folder / f"{name}.json").write_text(json.dumps(answers(name, stored)) + "\n")
