"""``fairrec demo``."""

from pathlib import Path
from typing import Any

import click

from fairrec._core.text import counted
from fairrec.cli import _options
from fairrec.cli._console import tell
from fairrec.cli._fitting import check_document_output, track


@click.command("demo")
@click.option("--out", type=_options.OUTPUT, help="Also save the policy here.")
@_options.tracking_options
def command(out: Path | None, **options: Any) -> None:
    """Fit and serve a policy for a simulated shop."""
    if out is not None:
        check_document_output(out, ".json")
    from fairrec.datasets import simulate_shop
    from fairrec.policy import FairAssortmentPolicy

    log, catalogue, _ = simulate_shop()
    impressions = counted(log["impression_id"].nunique(), "impression")
    click.echo(
        f"This shop and its click log are simulated: {counted(len(catalogue), 'item')}, "
        f"{impressions}, {counted(log['click'].sum(), 'click')}.\n"
    )
    policy = FairAssortmentPolicy(k=5, delta=2.0, min_size=5).fit(log, items=catalogue)
    click.echo(f"{policy.summary()}\n\nWhat three visitors would see:")
    titles = catalogue.set_index("item_id")["title"]
    for user in (1, 2, 3):
        click.echo(f"  visitor {user}: {', '.join(titles[policy.sample_assortment(user)])}")
    click.echo()
    if out is not None:
        policy.save(out)
        tell(f"Saved the policy to {out}.")
    track(policy, {**options, "run_name": options["run_name"] or "demo (simulated shop)"})
    click.echo("Next, your own log: fairrec fit LOG --items CATALOGUE --max-revenue-loss 0.05")
