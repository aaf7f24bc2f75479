"""Writing a file so that readers see the old content or the new, never a part."""

import io
import os
import shutil
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from fairrec._core.types import FileLike
from fairrec.exceptions import ParameterError

if sys.platform != "win32":
    import fcntl

_DRAFTS = ".fairrec-" + "[0-9a-f]" * 16 + ".tmp"
_ABANDONED_AFTER = 3600  # Seconds; only for a draft whose lock says nothing.


def write_atomically(path: FileLike, content: bytes | Iterable[bytes]) -> None:
    """Replace a file in one step, keeping its permissions and any link that points to it.

    An open file, a pipe or a device is simply written to.
    """
    chunks = [content] if isinstance(content, bytes) else content
    if not isinstance(path, str | bytes | os.PathLike):
        _write_to(path, chunks)
        return
    name = os.path.expanduser(os.fsdecode(path))
    if os.path.exists(name) and not os.path.isfile(name):
        with open(name, "wb") as file:
            file.writelines(chunks)
        return
    try:
        _replace(Path(os.path.realpath(name)), chunks)
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None


def _write_to(file: IO[bytes] | IO[str], chunks: Iterable[bytes]) -> None:
    if not hasattr(file, "write"):
        raise ParameterError(f"the place to save must be a path or an open file, not {file!r}")
    takes_text = isinstance(file, io.TextIOBase) or hasattr(file, "encoding")
    for chunk in chunks:
        if takes_text:
            cast(IO[str], file).write(chunk.decode())
        else:
            cast(IO[bytes], file).write(chunk)


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    _remove_abandoned_drafts(target.parent)
    draft = target.with_name(f".fairrec-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            with suppress(OSError):
                _lock(file)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":
                file.close()  # Elsewhere the lock must outlast the draft's name.
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _lock(file: IO[bytes]) -> bool:
    """Take a lock that ends with its process, however that dies. False where there are no locks."""
    if sys.platform == "win32":
        return False
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return True


def _remove_abandoned_drafts(folder: Path) -> None:
    """Remove what killed saves left behind, and nothing that a living one is writing."""
    for draft in folder.glob(_DRAFTS):
        with suppress(OSError):
            status = draft.stat()
            old = time.time() - status.st_mtime > _ABANDONED_AFTER
            # A writer locks before its first byte, so an empty draft may be about to be locked.
            if not (draft.is_file() and (old or status.st_size)):
                continue
            with draft.open("rb") as file:
                abandoned = _lock(file) or old
            if abandoned:
                draft.unlink()
