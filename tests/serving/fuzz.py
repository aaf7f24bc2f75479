"""Damage the stored policy files at random: ``python -m tests.serving.fuzz SECONDS``."""

import base64
import io
import json
import sys
import time
import traceback
import warnings
import zlib
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np

from fairrec import load_policy
from fairrec.exceptions import DataWarning, FairrecError
from fairrec.serving import load_sampler

FILES = sorted((Path(__file__).parents[1] / "policy" / "formats").glob("*.json"))
VALUES = [
    *(None, True, False, 0, 1, -1, 2, 3, 0.5, 1e-320, 1e-30, 1e30, 1e308, -1e308, 2**62, 10**30),
    *("", "x", "auto", "log", "fitted", "\ud800", "personalized", "segmented", "single", "int8"),
    *([], [[]], [None], [0], [0.5, 3], ["x"], {}, {"x": 1}, {"unsaved": "X"}),
]


def _change_a_field(document, random):
    parent, key = document, random.choice([key for key in document if key != "blocks"])
    if random.random() < 0.7:
        key = random.choice([key for key in ("policy", "personal", "segments") if key in document])
    while isinstance(parent[key], dict | list) and parent[key] and random.random() < 0.85:
        parent = parent[key]
        key = random.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
    way, value = random.random(), json.loads(json.dumps(random.choice(VALUES)))
    if way < 0.15:
        del parent[key]
    elif way < 0.3 and isinstance(parent[key], list):
        parent[key] = [value] * len(parent[key])
    elif way < 0.4 and isinstance(parent, dict):
        parent[random.choice(["delta", "fair_share", "group_delta", "min_exposure"])] = value
    else:
        parent[key] = value


def _change_an_array(document, random):
    """Change one entry, and mend the checksum so that the later checks are reached."""
    filled = [entry for entry in document["arrays"] if all(entry["shape"])]
    at = random.randrange(len(filled))
    array = np.frombuffer(base64.b64decode(document["blocks"][at]), filled[at]["type"]).copy()
    odd = [np.nan, np.inf, 1e38, -1, 0] if array.dtype.kind == "f" else [0, 1, 5, 44, 127]
    odd += [-1, -128] if array.dtype.kind == "i" else []
    array[random.randrange(len(array))] = random.choice([*odd, random.choice(array)])
    document["blocks"][at] = base64.b64encode(array).decode()
    filled[at]["crc32"] = zlib.crc32(array)


def damaged(seed):
    random = Random(seed)
    content = random.choice(FILES).read_bytes()
    if (way := random.random()) < 0.15:
        at, patch = random.randrange(len(content)), random.randbytes(random.randint(0, 2))
        return content[:at] + patch + content[at + random.choice([0, 1, 1, 40, 10**6]) :]
    document = json.loads(content)
    change = _change_an_array if way < 0.4 and "arrays" in document else _change_a_field
    change(document, random)
    return json.dumps(document).encode()


def _serve(content):
    sampler = load_sampler(io.BytesIO(content))
    requests = [{"user_id": user, "exclude": [7, "i1"], sampler.by: "JP"} for user in (1, None)]
    sampler.predict(requests, return_probability=True)
    sampler.rotation().sample_assortment()
    live = sampler.controller()
    live.predict(requests)
    live.report().summary()


def _explain(content):
    policy = load_policy(io.BytesIO(content))
    policy.summary()
    policy.explain()
    policy.sample_assortment(1)


def trial(seed):
    """Return how many of the two loaders refused. Any other error or warning is raised."""
    content, refused = damaged(seed), 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DataWarning)
        for use in (_serve, _explain):
            try:
                use(content)
            except FairrecError:
                refused += 1
    return refused


if __name__ == "__main__":
    end, found = time.monotonic() + float(sys.argv[1]), Counter()
    while time.monotonic() < end:
        seed = found.total()
        try:
            found[f"refused by {trial(seed)} loaders"] += 1
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            found[name := f"{type(error).__name__} at {place.filename}:{place.lineno}"] += 1
            if found[name] == 1:
                print(f"seed {seed}:", *traceback.format_exception(error, limit=-4), flush=True)
    print(*(f"{count:,} {name}" for name, count in found.items()), sep="\n")
    sys.exit(any(not name.startswith("refused") for name in found))
