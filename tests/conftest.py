import os
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("MLFLOW_TRACKING_URI", None)


def pytest_addoption(parser):
    parser.addoption("--installs", action="store_true", help="run the tests in tests/installs")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real logs, which are not part of the project."""
    folder = os.environ.get("FAIRREC_DATA")
    if not folder:
        pytest.skip("FAIRREC_DATA is not set, so the real logs are not at hand")
    return Path(folder).resolve()
