"""The one type in which text is held."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

# This is what pandas 3 calls "str". To pandas 2, or with future.infer_string off, that word means
# Python objects, in which a missing value becomes the text "nan".
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)


def index_of(ids: Sequence[object], name: str) -> pd.Index:
    """Return saved ids as a fit holds them. Before pandas 3, text would be left as objects."""
    index = pd.Index(ids, name=name)
    return index.astype(TEXT) if index.inferred_type == "string" else index
