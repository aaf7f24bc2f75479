"""The one decorator for compiled kernels, and the cache of their machine code.

numba's own cache watches only the file that defines a function. A kernel's code includes the
kernels that it calls, so after an upgrade that changed only one of those, the old code would run.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from fairrec._core.files import write_atomically

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = 32


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, free of the GIL, and keep the result on disk where possible."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # Without readable sources or a writable folder, as in many containers, each process compiles.
    with suppress(RuntimeError, OSError):
        compiled._cache = _KernelCache(function)  # type: ignore[attr-defined]
    return compiled


def kernel_sources() -> list[Path]:
    """The files that define kernels, this one among them."""
    return [path for path in sorted(_PACKAGE.rglob("*.py")) if b"@kernel" in path.read_bytes()]


@cache
def _stamp() -> bytes:
    sources = kernel_sources()
    if not sources:
        raise FileNotFoundError(f"no sources in {_PACKAGE}")
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sources:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


class _SealedFiles:
    """A file for each signature of a kernel, sealed with a digest of the sources and itself.

    Machine code with one wrong byte can load and then crash or miscalculate, so a file is used
    only if its seal holds. The same check turns away what an older version wrote.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name, self._stamp = Path(folder), name, _stamp()

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        seal, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def save(self, key: object, data: object) -> None:
        code = dumps(data)
        write_atomically(self._path(key), self._seal(key, code) + code)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.kernel"):
            path.unlink()

    def _path(self, key: object) -> Path:
        signature = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{signature}.kernel"

    def _seal(self, key: object, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + f"{self._name}{key!r}".encode() + code).digest()


class _KernelCache(FunctionCache):
    """numba's cache over sealed files. Whatever goes wrong with it costs only a compile."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, result: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)
