"""Writing a file so that readers see the old content or the new, never a part."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace a file in one step, keeping its permissions and any link that points to it."""
    path = os.path.expanduser(path)
    if os.path.exists(path) and not os.path.isfile(path):
        Path(path).write_bytes(content)  # A pipe or device is written to, never replaced.
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fairrec-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with suppress(OSError):
            draft.unlink()
