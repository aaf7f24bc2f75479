"""``fairrec demo``."""

from pathlib import Path

import click

from fairrec._core.text import columns, counted
from fairrec.cli import _options
from fairrec.cli._console import tell
from fairrec.cli._fitting import check_document_output
from fairrec.cli._tracking import track


@click.command("demo")
@click.option("--out", type=_options.OUTPUT, help="Also save the policy here.")
@_options.tracking_options
def command(out: Path | None, **options: object) -> None:
    """Show policies for simulated shops: the same lists for all, then one for each user."""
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
    _show_personal_lists()
    click.echo(
        "Next, your own log: fairrec fit LOG --items CATALOGUE --personalize "
        "-k 10 --min-size 10 --fair-share 0.5 --quality uniform"
    )


def _show_personal_lists() -> None:
    from fairrec._core.logit import is_shown
    from fairrec.datasets import simulate_tastes
    from fairrec.evaluation import evaluate, split_log
    from fairrec.policy import FairAssortmentPolicy, PersonalizedPolicy

    log, catalogue, _ = simulate_tastes()
    click.echo(
        f"\nNow a list for each user, in a simulated shop where tastes differ: "
        f"{counted(log['user_id'].nunique(), 'customer')}, {counted(len(catalogue), 'item')}.\n"
        "The last fifth of the purchases is held out. Every item is due half of an equal share.\n"
    )
    train, later = split_log(log, 0.2, by="time")
    base = FairAssortmentPolicy(k=5, min_size=5, fair_share=0.5, quality="uniform")
    # Without prices the plan aims at purchases, which is what hits measure.
    fair = PersonalizedPolicy(base).fit(train, items=catalogue.drop(columns="revenue"))
    policies = {"top-k": fair.replan(fair_share=None, delta=None), "fair lists": fair}
    table = [["", "hits a user", "recall", "items shown", "worst share", "top tenth's exposure"]]
    for name, policy in policies.items():
        result, exposure = evaluate(policy, later), policy.exposure_
        leaders = exposure.nlargest(len(exposure) // 10).sum() / exposure.sum()
        accuracy = f"{result.hits:.3f}", f"{result.recall:.1%}"
        shown = f"{is_shown(exposure).sum()} of {len(exposure)}"
        table.append([name, *accuracy, shown, f"{policy.fair_share_:.2f}", f"{leaders:.0%}"])
    click.echo("\n".join(f"  {line}" for line in columns(table, "<>>>>>")))
    click.echo(f"\nThe fair lists are proven within {fair.gap_:.2%} of the best that are as fair.")
    titles, user = catalogue.set_index("item_id")["title"], train["user_id"].iloc[0]
    for name, policy in policies.items():
        click.echo(f"  {user}, {name}: {', '.join(titles[policy.sample_assortment(user)])}")
    click.echo()
