"""``fairrec replan``."""

from pathlib import Path

import click

from fairrec.cli import _options
from fairrec.cli._fitting import (
    check_document_output,
    deliver,
    given,
    load_policy,
    refuse_rival_rules,
)


@click.command("replan", cls=_options.Command)
@click.argument("policy", type=_options.POLICY_FILE)
@click.option("--out", type=_options.OUTPUT, required=True, help="The new policy file.")
@click.option("--sold-out", multiple=True, metavar="ID", help="Leave this item out. Repeatable.")
@click.option(
    "--new-items",
    type=_options.EXISTING,
    help="Add this catalogue's items. A column named weight gives their choice weights.",
)
@_options.delta_options
@_options.replanning_options
@_options.tracking_options
@_options.watch_options
@_options.json_option
def command(
    policy: Path, out: Path, sold_out: tuple[str, ...], new_items: Path | None, **options: object
) -> None:
    """Plan a saved policy again, without refitting its weights.

    Whatever you do not set stays as it was saved.
    """
    from fairrec.logs import read_catalogue
    from fairrec.policy.keywords import NAMES

    refuse_rival_rules(options)
    check_document_output(out, ".json", new_items)
    changes = {name: options[name] for name in NAMES if given(name)}
    added = None if new_items is None else read_catalogue(new_items)
    replanned = load_policy(policy).replan(sold_out=sold_out, new_items=added, **changes)
    deliver(replanned, out, options, f"replan {policy.name}")


for _option in command.params:
    if isinstance(_option, click.Option):
        _option.show_default = False  # Here the saved policy gives the defaults, not `fit`.
