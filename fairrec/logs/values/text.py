"""The one type in which text is held."""

import numpy as np
import pandas as pd

# This is what pandas 3 calls "str". To pandas 2, or with future.infer_string off, that word means
# Python objects, in which a missing value becomes the text "nan".
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
