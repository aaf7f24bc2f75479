"""``fairrec ui``."""

import os
import subprocess
import sys

import click

from fairrec.cli._console import tell


@click.command("ui")
@click.option(
    "--port", type=click.IntRange(1, 65535), default=5000, show_default=True, help="On 127.0.0.1."
)
def command(port: int) -> None:
    """Start MLflow's page on the recorded runs, for this machine only."""
    from fairrec.tracking.ui import has_own_page, page_address, server_command

    if has_own_page():
        tell("MLFLOW_TRACKING_URI names a tracking server, which has its own page: open that.")
        return
    arguments, environment = server_command(port)
    tell(f"Starting MLflow, which takes a few seconds. Ctrl-C stops it.\n{page_address(port)}")
    if os.name == "posix":
        # Becoming the server lets every signal reach it, so that none leaves it running.
        os.execve(sys.executable, arguments, environment)
    sys.exit(subprocess.call(arguments, env=environment))
