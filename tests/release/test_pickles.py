"""What a release pickled still opens, whole."""

import json
import pickle

import numpy as np
import pytest

from tests.release.stored_pickles import FOLDER, answers, load

STORED = sorted(FOLDER.glob("*/*.pickle"))


@pytest.mark.slow
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_pickle_gives_the_answers_that_it_gave(path):
    stored = load(path)
    expected = json.loads(path.with_suffix(".json").read_text())
    for each in (stored, pickle.loads(pickle.dumps(stored))):
        found = answers(path.stem, each)
        assert set(expected["attributes"]) <= set(found["attributes"])
        assert found.get("lists") == expected.get("lists")
        for name in expected.keys() - {"attributes", "lists"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-6, err_msg=name)
