import json
import pickle
import re

import pytest

from fairrec.evaluation.plots import to_png
from fairrec.exceptions import PolicyFileError
from tests.evaluation.stored_results import FOLDER, answers


def opened(name):
    try:
        return pickle.loads((FOLDER / f"27030ad-{name}.pickle").read_bytes())
    except ModuleNotFoundError as error:
        if error.name.startswith("numpy"):
            pytest.skip("the pickle was made with a newer NumPy")
        raise


@pytest.mark.parametrize("name", ["frontier", "audit", "off_policy"])
def test_a_released_result_opens_whole_and_is_pickled_under_its_public_name(name):
    expected = json.loads((FOLDER / f"27030ad-{name}.json").read_text())
    again = pickle.dumps(opened(name))
    assert set(re.findall(rb"fairrec[\w.]*", again)) <= {b"fairrec", b"fairrec.evaluation"}
    for result in (opened(name), pickle.loads(again)):
        found = answers(result)
        assert (found["table"], found["line"]) == (expected["table"], expected["line"])
        assert found["params"].items() >= expected["params"].items()


@pytest.mark.slow
def test_released_results_still_draw_their_plots():
    assert to_png(opened("frontier").plot()).startswith(b"\x89PNG")
    audit = opened("audit")
    assert "δ = 0.2" in audit.html()
    assert "Exposure per item" in audit.summary()


def test_a_result_from_a_newer_release_is_refused():
    result = opened("frontier")
    with pytest.raises(PolicyFileError, match="newer release"):
        result.__setstate__({**result.__getstate__(), "version": 2})
