"""``fairrec recommend``."""

from pathlib import Path

import click

from fairrec._core.text import counted
from fairrec.cli._console import tell
from fairrec.cli._explain import _write
from fairrec.cli._fitting import check_output
from fairrec.cli._options import OUTPUT, POLICY_FILE


@click.command("recommend")
@click.argument("policy", type=POLICY_FILE)
@click.option("--out", type=OUTPUT, help="A .parquet or .csv file.  [default: print CSV]")
def command(policy: Path, out: Path | None) -> None:
    """Write one list for every user of a policy from `fit --personalize`.

    The table has user_id, item_id and rank. Each item's count is within one of its plan.
    """
    from fairrec.logs.files.write import write_csv
    from fairrec.policy import PersonalizedPolicy
    from fairrec.serving.format import read_header

    if out is not None:
        if out.suffix.lower() not in (".csv", ".parquet"):
            raise click.BadParameter("the name must end in .csv or .parquet", param_hint="--out")
        check_output(out, policy)
    if read_header(policy)["kind"] != "personalized":
        raise click.UsageError(
            f"{policy} knows no users. Fit with --personalize, or draw with `fairrec sample`."
        )
    lists = PersonalizedPolicy.load(policy).recommend()
    if out is None:
        click.echo(write_csv(lists).replace("\r\n", "\n"), nl=False)
        return
    _write(lists.set_index("user_id"), out)
    tell(f"Wrote the lists of {counted(lists['user_id'].nunique(), 'user')} to {out}.")
