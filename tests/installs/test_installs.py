"""The installs of docs/install.md, in new environments. ``make test-installs`` runs them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from fairrec import FairAssortmentPolicy, PersonalizedPolicy
from fairrec.datasets import simulate_shop

ROOT = Path(__file__).parents[2]
OLDER = ["pandas<3", "numpy<2"]
SERVE = """
import json, sys
from fairrec.serving import load_sampler
sampler = load_sampler(sys.argv[1])
print(json.dumps([sampler.sample_assortment(7), sampler.controller().sample_assortment(7)]))
"""


@pytest.fixture(scope="module", autouse=True)
def only_when_asked(request):
    if not request.config.getoption("--installs"):
        pytest.skip("these download every dependency several times: run make test-installs")


def run(*command, folder):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ".", folder=ROOT)
    return next(folder.glob("fairrec-*.whl"))


@pytest.fixture
def programs(tmp_path):
    """The folder of programs in a new environment."""
    run(sys.executable, "-m", "venv", "environment", folder=tmp_path)
    return tmp_path / "environment" / "bin"


@pytest.mark.parametrize("limits", [[], OLDER], ids=["newest", "older"])
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(source, limits, wheel, programs, tmp_path):
    address = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(programs / "pip", "install", "--quiet", "--no-compile", address, *limits, folder=tmp_path)
    assert "Price of fairness" in run(programs / "fairrec", "demo", folder=tmp_path)
    assert (tmp_path / "mlruns" / "mlflow.db").exists()


def test_serving_needs_only_numpy_and_the_wheel(wheel, programs, tmp_path):
    run(programs / "pip", "install", "--quiet", "numpy", folder=tmp_path)
    run(programs / "pip", "install", "--quiet", "--no-deps", wheel, folder=tmp_path)
    log, items, _ = simulate_shop()
    base = FairAssortmentPolicy(k=3, min_size=3, fair_share=0.5)
    for policy in (base, PersonalizedPolicy(base)):
        policy.fit(log, items=items).save(tmp_path / "policy")
        drawn, live = json.loads(run(programs / "python", "-c", SERVE, "policy", folder=tmp_path))
        assert drawn == policy.sample_assortment(7)
        assert len(live) == 3
