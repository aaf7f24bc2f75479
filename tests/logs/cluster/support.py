"""A real cluster on loopback, and the comparison of a fit on Dask with one in memory."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
from sklearn.base import clone

from fairrec.logs.cluster.connect import connect


def two_workers():
    return connect("local", 2)


def partitioned(frame, n_partitions=7):
    """Cut a frame wherever the row count says, so through the middle of impressions."""
    return dd.from_pandas(frame.reset_index(drop=True), npartitions=n_partitions, sort=False)


def assert_same_fit(model, frame, spread=None, items=None):
    expected = clone(model).fit(frame, items=items)
    found = clone(model).fit(partitioned(frame) if spread is None else spread, items=items)
    for name in ("weights_", "standard_errors_", "counts_", "coef_", "prices_", "mean_ratings_"):
        if getattr(expected, name) is None:
            assert getattr(found, name) is None
        else:
            pd.testing.assert_series_equal(
                getattr(found, name), getattr(expected, name), rtol=1e-7, atol=1e-12
            )
    np.testing.assert_allclose(found.log_likelihood_, expected.log_likelihood_, rtol=1e-9)
    assert (found.kind_, found.fingerprint_) == (expected.kind_, expected.fingerprint_)
    assert counted(found) == counted(expected)
    return found


def counted(model):
    return sorted(note for note in model.notes_ if note.startswith(("Used", "Left out", "Merged")))
