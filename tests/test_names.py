import subprocess
import sys

import pytest


@pytest.mark.slow
def test_subpackages_are_attributes_and_load_only_when_asked_for():
    code = """
import sys, fairrec
assert not {"numpy", "fairrec.datasets"} & set(sys.modules)
assert fairrec.datasets.simulate_shop and fairrec.evaluation.gini([1, 1]) == 0
assert not hasattr(fairrec, "nothing")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
