"""Every example in the manual and in the docstrings runs, as a reader would run it."""

import doctest
import os
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from tests.docs.pages import PAGES, ROOT, blocks, needs
from tests.release.surface import PACKAGES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_a_page_runs_from_top_to_bottom_in_an_empty_folder(page, tmp_path):
    for module in needs(page):
        pytest.importorskip(module, reason=f"{module} is not installed: see make neighbours")
    done = subprocess.run(
        [sys.executable, "-m", "tests.docs.pages", str(page)],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-4000:]


def test_the_examples_in_public_docstrings_print_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {
        name: getattr(package, name)
        for package in map(import_module, PACKAGES)
        for name in getattr(package, "__all__", ())
    }
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    known = {"np": np, "pd": pd, **public}  # What docs/api.md says that the examples assume.
    for name, value in public.items():
        for examples in doctest.DocTestFinder().find(value, name, module=False, globs=known):
            runner.run(examples)
    assert runner.tries >= 20 and runner.failures == 0
