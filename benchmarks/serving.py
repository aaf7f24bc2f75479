"""Drawing lists, in Python and from the command line."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd

from benchmarks.harness import Row, process, seconds
from fairrec import ChoiceModel, FairAssortmentPolicy, PersonalizedPolicy
from fairrec.datasets import simulate_tastes
from fairrec.serving import Rotation, load_sampler
from fairrec.serving.format import write_document

USERS = 1_000_000


def run(yardstick: float) -> Iterator[Row]:
    policies = {n: _policy(n, k) for n, k in ((100, 5), (10_000, 10))}
    choice = partial(np.random.default_rng(0).choice, 100, p=np.full(100, 0.01))
    for n, policy in policies.items():
        yield Row(
            f"One sample_assortment(), n = {n:,}, K = {policy.k}",
            _ratio(policy.sample_assortment, choice),
            "Generator.choice calls",
            at_most=1,
            note=f"{len(policy.assortments_):,} assortments",
        )

    yield Row(
        "Largest exposure error after 10,000 requests, n = 50, K = 5: random over rotation",
        _rotation_gain(_policy(50, 5, slack=0.5)),
        "times",
        at_least=5,
        note="median of 21 runs",
    )

    largest = policies[10_000]
    users = {"integer": np.arange(USERS), "text": [f"user-{i:08x}" for i in range(USERS)]}
    for kind, ids in users.items():
        predict = partial(largest.predict, pd.DataFrame({"user_id": ids}))
        work = f"predict, {USERS:,} {kind} user ids, n = 10,000, K = 10"
        yield Row(work, seconds(predict) / yardstick, "yardsticks", at_most=3)

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "policy.json"))
        largest.save(path)
        for work, arguments, limit in (
            ("fairrec --help", ["--help"], 0.5),
            ("fairrec sample, n = 10,000", ["sample", path, "-n", "3"], 2),
        ):
            times = [process([sys.executable, "-m", "fairrec", *arguments])[0] for _ in range(5)]
            yield Row(work, float(np.median(times)) / yardstick, "yardsticks", at_most=limit)
        yield from _large_file(folder, yardstick)


def _large_file(folder: str, yardstick: float) -> Iterator[Row]:
    """Save and open a plan for a million users, made of copies of a plan for a thousand."""
    base = FairAssortmentPolicy(10, min_size=10, fair_share=0.5, quality="uniform")
    policy = PersonalizedPolicy(base).fit(simulate_tastes(1_000, 115).log)  # 100 unseen items.
    body, copies = policy._body(), USERS // 1_000
    arrays = {name: np.concatenate([array] * copies) for name, array in body["arrays"].items()}
    for name in ("list_starts", "candidate_starts", "seen_starts"):
        sizes = np.tile(np.diff(body["arrays"][name]), copies)
        arrays[name] = np.append(0, sizes.cumsum()).astype(np.int32)
    ids = [f"user-{i:08x}" for i in range(USERS)]
    arrays["user_ids"] = np.frombuffer(json.dumps(ids).encode(), np.uint8)
    arrays["traffic"] /= copies
    path, pairs = Path(folder, "users.json"), len(arrays["candidate_items"])
    work = f"A personalised policy of {USERS:,} users with {pairs / USERS:.0f} candidates each"
    saving = seconds(partial(write_document, path, body | {"arrays": arrays}), 1)
    yield Row(f"{work}: save", saving / yardstick, "yardsticks")
    size = path.stat().st_size
    yield Row(f"{work}: file", size / pairs, "bytes a candidate", note=f"{size / 1e9:.2f} GB")
    code = "import sys, fairrec.serving as s; s.load_sampler(sys.argv[1]).sample_assortment('a')"
    opening, peak, _ = process([sys.executable, "-c", code, str(path)])
    note = f"peak memory {peak:.2f} GB"
    yield Row(f"{work}: open and serve one list", opening / yardstick, "yardsticks", note=note)
    predict = partial(load_sampler(path).predict, {"user_id": ids})
    yield Row(f"{work}: predict for all", seconds(predict, 1) / yardstick, "yardsticks")


def _policy(n: int, k: int, slack: float = 5) -> FairAssortmentPolicy:
    """Return a policy that shows every item, and so has about n assortments."""
    weights = 0.03 * np.random.default_rng(0).lognormal(0, 0.8, n)
    catalogue = pd.DataFrame({"item_id": [f"sku-{i}" for i in range(n)], "w": weights})
    policy = FairAssortmentPolicy(k, slack / weights.sum(), choice_model=ChoiceModel(weights="w"))
    return policy.fit(catalogue[["item_id"]], items=catalogue)


def _rotation_gain(policy: FairAssortmentPolicy, requests: int = 10_000) -> float:
    def error(source: FairAssortmentPolicy | Rotation) -> float:
        shown = pd.Series(source.predict([None] * requests)).explode().value_counts() / requests
        return float(shown.sub(policy.exposure_, fill_value=0).abs().max())

    return float(np.median([error(policy) / error(policy.rotation()) for _ in range(21)]))


def _ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    """Time the two in turns, so that both meet the same machine."""
    pairs = [(timeit(ours, number=5_000), timeit(theirs, number=5_000)) for _ in range(9)]
    return float(np.median([a / b for a, b in pairs]))
