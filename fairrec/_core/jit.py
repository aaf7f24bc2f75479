"""The one decorator for compiled kernels."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, free of the GIL, and keep the result on disk where possible."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No cache folder is writable, as in many containers.
        return numba.njit(nogil=True, error_model="numpy")(function)
