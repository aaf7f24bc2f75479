"""The policy file's envelope: reading, writing and versions."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO

from fairrec._core.files import write_atomically
from fairrec._core.types import FileLike, Json
from fairrec._core.version import __version__
from fairrec.exceptions import ParameterError, PolicyFileError
from fairrec.serving._arrays import OPENING, decoded, described, encoded, streamed
from fairrec.serving._user_checks import check_users
from fairrec.serving.fields import TEXT, column
from fairrec.serving.schema import check_body

FORMAT = "fairrec-policy"
VERSION = 2
"""The newest version that this release reads."""
# A reader of version 1 would shuffle, describe or re-plan such a policy as if it lacked the rule.
_NEW_RULES = ("fair_share", "group_fair_share", "confidence", "position_weights", "max_per_group")
_BLANK = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # Byte-order marks, and spaces in any encoding.


def name_of(file: FileLike) -> str:
    """Return what messages call a path or an open file."""
    name = getattr(file, "name", None) if hasattr(file, "closed") else file
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else "the file"


def version_for(body: Json) -> int:
    """Return the oldest version that holds a body, so that older releases open what they can."""
    params = body["policy"]["params"]
    is_new = body["kind"] == "personalized" or any(params.get(it) is not None for it in _NEW_RULES)
    return 2 if is_new else 1


def write_document(target: FileLike, body: Json, version: int | None = None) -> None:
    """Save a body, but only one that can be read back."""
    version = version or version_for(body)
    document = {"format": FORMAT, "version": version, "written_by": __version__, **body}
    if arrays := body.get("arrays"):
        document["arrays"] = described(arrays)
    try:
        content = json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
        check_body(written := json.loads(content), version)
        if arrays:
            check_users({**written, "arrays": arrays})
    except (TypeError, ValueError) as error:
        raise PolicyFileError(f"the policy cannot be saved to {name_of(target)}: {error}") from None
    write_atomically(target, chain([content[:-1]], encoded(arrays)) if arrays else content + b"\n")


def read_document(source: FileLike) -> Json:
    """Return a file's content, once everything that serving relies on has been checked."""
    with _opened(source) as (document, blocks):
        if document["kind"] == "personalized":
            document["arrays"] = decoded(document, blocks)
            check_users(document)
        return document


def read_header(source: FileLike) -> Json:
    """Return what `read_document` would, without reading the arrays of a personalised policy."""
    with _opened(source) as (document, _):
        return document


@contextmanager
def _opened(source: FileLike) -> Iterator[tuple[Json, Iterator[bytes]]]:
    """Yield a checked document, and the blocks of its arrays as they are read."""
    name = name_of(source)
    with _as_file(source) as file:
        try:
            lines = _lines(file, name)
            first = next(lines)
            has_blocks = first.rstrip().endswith(OPENING)
            document = _parse(first + b"]}" if has_blocks else b"".join([first, *lines]), name)
            _check_version(document, name)
            try:
                check_body(document, document["version"])
                yield document, streamed(lines) if has_blocks else _parsed_blocks(document)
            except PolicyFileError as error:
                raise PolicyFileError(f"{name} is damaged: {error}") from None
        except UnicodeError as error:
            raise PolicyFileError(f"{name} cannot be read as text: {error}") from None
    document.pop("blocks", None)


@contextmanager
def _as_file(source: FileLike) -> Iterator[IO[bytes] | IO[str]]:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb", buffering=2**20) as file:
            yield file
    elif hasattr(source, "readline"):
        yield source
    else:
        raise ParameterError(
            f"a policy is opened from a path or an open file, not from a {type(source).__name__}"
        )


def _lines(file: IO[bytes] | IO[str], name: str) -> Iterator[bytes]:
    # Looking first keeps a large log, passed by mistake, out of memory.
    head = _as_bytes(file.readline(4096))
    if not head:
        raise PolicyFileError(f"{name} is empty, so it holds no policy")
    start = head
    while not start.lstrip(_BLANK) and (start := _as_bytes(file.readline(4096))):
        head += start
    if head.lstrip(_BLANK)[:1] not in (b"{", b""):
        raise PolicyFileError(
            f"{name} is not a fairrec policy: it does not start as a JSON object. "
            "Policies are written by `fairrec fit` or `save`"
        )
    yield head if head.endswith(b"\n") else head + _as_bytes(file.readline())
    while line := file.readline():
        yield _as_bytes(line)


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _parsed_blocks(document: Json) -> Iterator[bytes]:
    """Yield the blocks of a file that was laid out anew, and so had to be parsed whole."""
    yield from map(str.encode, column(document, "", "blocks", TEXT))


def _check_version(document: Json, name: str) -> None:
    if document.get("format") != FORMAT:
        raise PolicyFileError(f'{name} is not a fairrec policy: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise PolicyFileError(f"{name} is damaged: version must be a whole number from 1")
    if version > VERSION:
        raise PolicyFileError(
            f"{name} is in format version {version}, from a newer release; fairrec {__version__} "
            f"reads up to version {VERSION}. Upgrade fairrec to open it"
        )


def _parse(content: bytes, name: str) -> Json:
    try:
        return json.loads(content, object_pairs_hook=_unique_keys, parse_constant=_refuse)
    except json.JSONDecodeError as error:
        raise PolicyFileError(
            f"{name} is truncated or is not JSON ({error.msg.removesuffix(' at')} at line "
            f"{error.lineno}, column {error.colno})"
        ) from None
    except UnicodeDecodeError as error:
        raise PolicyFileError(
            f"{name} is truncated or is not {error.encoding} text (byte {error.start})"
        ) from None
    except RecursionError:
        raise PolicyFileError(f"{name} is damaged: it is nested too deeply") from None
    except ValueError as error:
        raise PolicyFileError(f"{name} is damaged: {error}") from None


def _unique_keys(pairs: list[tuple[str, object]]) -> Json:
    fields: Json = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the field {key!r} appears twice")
        fields[key] = value
    return fields


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}, which is not a number in JSON")
