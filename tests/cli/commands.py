"""Running the command line as a user would, in a folder that holds a small shop."""

import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from fairrec.cli import main

FIT = ("fit", "log.csv", "--items", "items.csv", "-k", 3, "--no-track")


def runner():
    """Return a runner that keeps standard error apart, which click 8.1 does only when asked."""
    return CliRunner(mix_stderr=False) if hasattr(CliRunner(), "mix_stderr") else CliRunner()


def run(*arguments):
    """Run a command in this process. Anything that would print a traceback is raised."""
    return runner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def output(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def figures(*arguments):
    return json.loads(output(*arguments, "--json"))


def lists(*arguments):
    return [json.loads(line) for line in output("sample", *arguments).splitlines()]


def refusal(*arguments):
    """Return the one message of a command that must fail and leave every file as it was."""
    before = _files()
    result = run(*arguments)
    assert result.exit_code in (1, 2)
    assert result.stdout == ""
    assert _files() == before
    _, message = result.stderr.split("Error: ")
    return " ".join(message.split())


def _files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def start(*arguments, before="", env=(), **streams):
    """Start a command as its own process, after the Python statements ``before``."""
    code = f"{before}\nfrom fairrec.cli import main\nmain(prog_name='fairrec')"
    root = str(Path(__file__).parents[2])
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": root, **dict(env)},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
    )
