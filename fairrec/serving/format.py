"""The policy file's envelope: reading, writing and versions."""

import json
import os
from pathlib import Path
from typing import Any

from fairrec._core.files import write_atomically
from fairrec._core.version import __version__
from fairrec.exceptions import PolicyFileError
from fairrec.serving.schema import check_body

FORMAT = "fairrec-policy"
VERSION = 1


def write_document(path: str | os.PathLike[str], body: dict[str, Any]) -> None:
    """Save a body in the current version, but only one that can be read back."""
    document = {"format": FORMAT, "version": VERSION, "written_by": __version__, **body}
    try:
        content = json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"
        check_body(json.loads(content))
    except (TypeError, ValueError) as error:
        raise PolicyFileError(f"the policy cannot be saved to {path}: {error}") from None
    write_atomically(path, content)


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's content, once everything that serving relies on has been checked."""
    document = _parse(path)
    if document.get("format") != FORMAT:
        raise PolicyFileError(f'{path} is not a fairrec policy: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise PolicyFileError(f"{path} is damaged: version must be a whole number from 1")
    if version > VERSION:
        raise PolicyFileError(
            f"{path} is in format version {version}, from a newer release; fairrec {__version__} "
            f"reads up to version {VERSION}. Upgrade fairrec to open it"
        )
    try:
        check_body(document)
    except PolicyFileError as error:
        raise PolicyFileError(f"{path} is damaged: {error}") from None
    return document


def _parse(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Path(path).expanduser().open("rb") as file:
        # Looking first keeps a large log, passed by mistake, out of memory.
        head = file.read(4096)
        if not head:
            raise PolicyFileError(f"{path} is empty, so it holds no policy")
        if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] not in (b"{", b""):
            raise PolicyFileError(
                f"{path} is not a fairrec policy: it does not start as a JSON object. "
                "Policies are written by `fairrec fit` or `save`"
            )
        content = head + file.read()
    try:
        return json.loads(content, object_pairs_hook=_unique_keys, parse_constant=_refuse)
    except json.JSONDecodeError as error:
        raise PolicyFileError(
            f"{path} is truncated or is not JSON ({error.msg.removesuffix(' at')} at line "
            f"{error.lineno}, column {error.colno})"
        ) from None
    except UnicodeDecodeError as error:
        raise PolicyFileError(
            f"{path} is truncated or is not {error.encoding} text (byte {error.start})"
        ) from None
    except RecursionError:
        raise PolicyFileError(f"{path} is damaged: it is nested too deeply") from None
    except ValueError as error:
        raise PolicyFileError(f"{path} is damaged: {error}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the field {key!r} appears twice")
        fields[key] = value
    return fields


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}, which is not a number in JSON")
