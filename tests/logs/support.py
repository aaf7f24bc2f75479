"""One small clean log and catalogue, and ways to write and compare them."""

import io

import numpy as np
import pandas as pd

from fairrec import ChoiceModel, read_log

IDS = ["007", "7x", "NA", "9007199254740993123", "9007199254740993124", "café", "B-12"]
PRICES = [12.5, 1299.99, 3.25, 7.0, 0.99, 45.1, 2500.0]


def clean_log(ids=IDS, impressions=150):
    """Return slates of two to four items, with at most one click each."""
    random = np.random.default_rng(0)
    weights = np.linspace(0.1, 0.8, len(ids))
    rows = []
    for impression in range(impressions):
        slate = random.choice(len(ids), random.integers(2, 5), replace=False)
        odds = np.append(weights[slate], 1)
        chosen = random.choice(len(odds), p=odds / odds.sum())
        rows += [(100 + impression, ids[i], int(j == chosen)) for j, i in enumerate(slate)]
    return pd.DataFrame(rows, columns=["impression_id", "item_id", "click"])


def clean_catalogue():
    titles = ["Mug, red", 'Crème "brûlée" set', "L'été", "Lamp", "Zoë", "Desk", "Sofa"]
    return pd.DataFrame({"item_id": IDS, "title": titles, "price": PRICES})


def by_impression(log):
    """Return a row per impression, with lists of the items, their clicks and the ids clicked."""
    slates = log.groupby("impression_id", sort=False).agg(list)
    clicked = [[i for i, c in zip(*pair, strict=True) if c] for pair in slates.to_numpy()]
    return slates.assign(clicked=clicked).reset_index()


def weights_of(log, **params):
    weights = ChoiceModel(**{"alpha": 1.0, **params}).fit(log).weights_
    return {str(item): weight for item, weight in weights.items()}


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def written(folder, content, name="table"):
    """Write text, bytes or a function of the path to a file, and return the path."""
    path = folder / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(content, reader=read_log, **options):
    """Read text or bytes as a file."""
    return reader(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def as_events(log, column, shown, chosen):
    """Return a log with a row for each showing, and another for each click."""
    rows = [log.assign(**{column: shown}), log[log["click"] == 1].assign(**{column: chosen})]
    return pd.concat(rows, ignore_index=True).drop(columns="click")
