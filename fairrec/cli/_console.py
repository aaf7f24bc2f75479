"""What commands print. Results go to standard output, and all else to standard error."""

import json
import re
import sys

import click

from fairrec._core.text import printable


def tell(message: str) -> None:
    """Print to standard error, with any control characters spelled out."""
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def json_line(value: object) -> str:
    """Return JSON that keeps any script readable, yet cannot steer a terminal."""
    unicode = (getattr(sys.stdout, "encoding", None) or "").lower().replace("-", "") == "utf8"
    text = json.dumps(value, ensure_ascii=not unicode, allow_nan=False)
    if text.isprintable():
        return text
    return re.sub(r"[^ -~]", lambda match: json.dumps(match.group())[1:-1], text)
