"""The command group: finds the subcommands, and turns each failure into one message."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import TextIO

import click

from fairrec._core.version import __version__
from fairrec.cli._console import tell
from fairrec.exceptions import FairrecError, FairrecWarning, SolverError, TrackingError

_COMMANDS = (
    *("demo", "fit", "sample", "recommend", "explain", "replan", "frontier", "evaluate", "audit"),
    *("runs", "compare", "nightly", "ui"),
)
_FAILED, _INTERRUPTED = 1, 130


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"fairrec.cli._{cmd_name}").command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Prepare the process first, since parsing may already print the help."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # Not every console has δ.
        # Python's last collection, over pandas, numba and MLflow, would delay every exit.
        atexit.register(gc.freeze)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with warnings.catch_warnings():
            warnings.showwarning = _warning_printer()
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly when the reader, such as `head`, has had enough.
            except KeyboardInterrupt:
                tell("\nInterrupted.")
                ctx.exit(_INTERRUPTED)
            except (FairrecError, SolverError, TrackingError, OSError, MemoryError) as error:
                tell(f"Error: {_describe(error)}")
                ctx.exit(_FAILED)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory. Try --max-items, or --scheduler for a log that is too large."
    return str(error)


def _warning_printer() -> Callable[..., None]:
    """Return a ``showwarning`` that prints each of our warnings once, without a code location."""
    usual, seen = warnings.showwarning, set()

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not issubclass(category, FairrecWarning):
            usual(message, category, filename, lineno, file, line)
        elif str(message) not in seen:
            seen.add(str(message))
            tell(f"Warning: {message}")

    return show


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="fairrec")
def main() -> None:
    """Recommendation policies that give items fair exposure."""
