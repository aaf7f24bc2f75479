"""Comparing many large runs, and serving a logged model over HTTP."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import requests

from benchmarks.harness import Row, process, seconds
from fairrec import FairAssortmentPolicy
from fairrec.datasets import simulate_shop
from fairrec.tracking import exposure_history, log_policy, tracked_run

RUNS, ITEMS = 100, 10_000
CLIENTS, REQUESTS = 8, 5_000


def run(yardstick: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # Never the store that the person who runs this works with.
        environment = {key: value for key, value in os.environ.items() if "MLFLOW" not in key}
        environment["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlruns/mlflow.db"
        environment["MLFLOW_DISABLE_TELEMETRY"] = "true"
        with mock.patch.dict(os.environ, environment, clear=True):
            yield from _comparing(yardstick)
            yield from _serving(yardstick)


def _comparing(yardstick: float) -> Iterator[Row]:
    random = np.random.default_rng(0)
    items = pd.DataFrame({"item_id": [f"sku-{i}" for i in range(ITEMS)]})
    items["title"] = "The product that is sold as " + items["item_id"]
    items["group"] = [f"seller-{i % 300}" for i in range(ITEMS)]
    for night in range(RUNS):
        with tracked_run(f"night {night}") as recorded:
            recorded.set_tags({"fairrec.kind": "policy"})
            items["exposure"] = 10 * random.dirichlet(np.ones(ITEMS))
            items.to_parquet("exposure.parquet")
            recorded.log_file(Path("exposure.parquet"))
    size = f"{RUNS} runs of {ITEMS:,} items"
    yield Row(
        f"exposure_history, {size}", seconds(exposure_history, 1) / yardstick, "yardsticks", 15
    )
    elapsed, peak, _ = process([sys.executable, "-m", "fairrec", "compare"])
    note = f"a page of {Path('compare.html').stat().st_size / 1e6:.1f} MB; peak {peak:.2f} GB"
    yield Row(f"fairrec compare, {size}", elapsed / yardstick, "yardsticks", 40, note=note)
    if (chromium := shutil.which("chromium")) and find_spec("playwright"):
        opening, searching = _browsing(chromium)
        yield Row(f"open that page, {size}", opening / yardstick, "yardsticks", 4)
        yield Row("search it and draw an item", searching / yardstick, "yardsticks", 1)


def _browsing(chromium: str) -> tuple[float, float]:
    """Return the seconds to open the page, and to search with a text that every item matches."""
    from playwright.sync_api import sync_playwright

    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=offline, chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_page()

        def search() -> None:
            page.get_by_label("Find an item").fill("sku")
            page.get_by_text(f"and {ITEMS - 12:,} more").wait_for()

        address = Path("compare.html").resolve().as_uri()
        return seconds(lambda: page.goto(address)), seconds(search)


def _serving(yardstick: float) -> Iterator[Row]:
    log, catalogue, _ = simulate_shop(200)
    policy = FairAssortmentPolicy(k=5, min_size=5, fair_share=0.5, quality="uniform")
    run_id = log_policy(policy.fit(log, items=catalogue), controller=True)
    ids, weights = policy.weights_.index.to_numpy(), policy.weights_.to_numpy()

    def client(number: int) -> list[list[str] | None]:
        """Return each request's list, or None if it failed, came short or held a barred item."""
        random, lists = np.random.default_rng(number), []
        with requests.Session() as session:
            session.trust_env = False  # A proxy has no business with loopback.
            for user in range(number, REQUESTS, CLIENTS):
                offered = random.permutation(len(ids))[:100]
                scores = weights[offered] * random.lognormal(0, 0.5, len(offered))
                names = ids[offered].tolist()
                row = {
                    "user_id": user,
                    "scores": dict(zip(names, scores.tolist(), strict=True)),
                    "candidates": names[:80],
                    "exclude": names[:5],
                }
                reply = session.post(url, json={"dataframe_records": [row]}, timeout=60)
                items = reply.json()["predictions"][0]["items"] if reply.ok else []
                lists.append(items if len(set(items) & set(names[5:80])) == 5 else None)
        return lists

    with _server(f"runs:/{run_id}/model") as url, ThreadPoolExecutor(CLIENTS) as pool:
        start = time.perf_counter()
        lists = [items for share in pool.map(client, range(CLIENTS)) for items in share]
        elapsed = time.perf_counter() - start
    work = (
        f"{CLIENTS} clients, {REQUESTS:,} requests with scores, a controller in each of 2 workers"
    )
    yield Row(f"{work}: failures", lists.count(None), "requests", at_most=0)
    yield Row(f"{work}: time", elapsed / yardstick, "yardsticks")
    shown = Counter(item for items in lists for item in items or ())
    worst = min(shown[item] for item in ids) * len(ids) / max(shown.total(), 1)
    yield Row(f"{work}: the worst item", worst, "fair shares", at_least=0.45, note="0.5 is due")


@contextlib.contextmanager
def _server(model: str) -> Iterator[str]:
    """Run ``mlflow models serve`` on 127.0.0.1, and yield the address that takes requests."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = f"mlflow models serve -m {model} --env-manager local --workers 2 --host 127.0.0.1"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with open("server.txt", "w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", *command.split(), "--port", str(port)],
            env={**os.environ, "PATH": path},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 300
        while Path("server.txt").read_text().count("startup complete") < 2:
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the server did not start:\n{Path('server.txt').read_text()}")
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/invocations"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()
