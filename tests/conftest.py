import gc
import os
import sys
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("MLFLOW_TRACKING_URI", None)
# Tests start many processes, and each would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_configure(config):
    """Give each parallel worker one thread: idle ones spin, on cores that the others need."""
    if getattr(config.option, "numprocesses", None):
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(name, "1")


def pytest_collection_finish():
    """The collector need not walk the imported libraries and the tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_addoption(parser):
    parser.addoption("--installs", action="store_true", help="run the tests in tests/installs")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real logs, which are not part of the project."""
    folder = os.environ.get("FAIRREC_DATA")
    if not folder:
        pytest.skip("FAIRREC_DATA is not set, so the real logs are not at hand")
    return Path(folder).resolve()
