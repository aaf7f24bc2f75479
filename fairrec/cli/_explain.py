"""``fairrec explain``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec._core.text import columns, printable, some
from fairrec.cli._fitting import check_output, load_policy
from fairrec.cli._options import OUTPUT, POLICY_FILE

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.policy.fitted import FittedPlan

_SHOWN = {"exposure": "{:.2%}", "market_share": "{:.3%}", "revenue": "{:.4g}"}


@click.command("explain")
@click.argument("policy", type=POLICY_FILE)
@click.option("--out", type=OUTPUT, help="Write the whole table to this .csv or .parquet file.")
@click.option("--top", type=click.IntRange(0), default=20, show_default=True, help="Rows to print.")
@click.option("--segment", metavar="VALUE", help="Explain this segment, not all traffic.")
@click.option(
    "--by",
    type=click.Choice(["item", "group"]),
    default="item",
    show_default=True,
    help="What a row of the table is.",
)
def command(policy: Path, out: Path | None, top: int, segment: str | None, by: str) -> None:
    """Show a saved policy's summary and what each item or group gets."""
    from fairrec.policy.explain import group_table, item_table
    from fairrec.policy.summary import group_lines, summarise

    if out is not None:
        if out.suffix.lower() not in (".csv", ".parquet"):
            raise click.BadParameter("the name must end in .csv or .parquet", param_hint="--out")
        check_output(out, policy)
    plan = _pick(load_policy(policy)._fitted(), segment)
    table = item_table(plan) if by == "item" else group_table(plan)
    if table is None:
        raise click.UsageError("The policy has no groups: its catalogue had no 'group' column.")
    if out is not None:
        _write(table, out)
    click.echo(summarise(plan))
    if top:
        rows = table.sort_values("exposure", ascending=False, kind="stable").head(top)
        note = " (revenue-only in brackets)" if by == "item" else " groups"
        click.echo(f"\nThe {len(rows):,} most shown of {len(table):,}{note}:")
        click.echo("\n".join(_item_lines(rows) if by == "item" else group_lines(rows)))


def _pick(plan: "FittedPlan", segment: str | None) -> "FittedPlan":
    from fairrec._core.ids import id_text

    if segment is None:
        return plan
    *segments, _ = plan.parts().items()
    if not segments:
        raise click.UsageError("This is a single policy, so --segment does not apply.")
    plans = {id_text(value, "segment"): part.plan for value, part in segments}
    if segment not in plans:
        raise click.UsageError(f"No segment is {segment!r}. There are {some(list(plans), 10)}.")
    return plans[segment]


def _item_lines(table: "pd.DataFrame") -> list[str]:
    from fairrec._core.ids import is_missing

    edge = "band edge" if "band_edge" in table and table["band_edge"].ne("").any() else ""
    rows = [["item", "", "exposure", "", "market share", "", "revenue", "", "× fair share", edge]]
    for item, row in table.iterrows():
        cells = [printable(item, 24)]
        cells.append("" if is_missing(row.get("title")) else printable(row["title"], 28))
        for name, form in _SHOWN.items():
            baseline = row[f"revenue_only_{name}"]
            cells += [form.format(row[name]), f"({form.format(baseline) if baseline else 0})"]
        rows.append([*cells, f"{row['fair_share']:.2f}", row.get("band_edge", "")])
    return [f"  {line}" for line in columns(rows, "<<><><><><")]


def _write(table: "pd.DataFrame", out: Path) -> None:
    from fairrec._core.files import write_atomically
    from fairrec.logs.files.write import write_csv
    from fairrec.logs.values.text import TEXT

    table = table.reset_index()
    if out.suffix.lower() == ".csv":
        write_csv(table, out)
    else:
        mixed = {name: TEXT for name, kind in table.dtypes.items() if kind == "object"}
        write_atomically(out, table.astype(mixed).to_parquet(index=False))
