"""``fairrec explain``."""

from pathlib import Path
from typing import Any

import click

from fairrec._core.text import columns, printable, some
from fairrec.cli._fitting import check_output, load_policy
from fairrec.cli._options import OUTPUT, POLICY_FILE

_SHOWN = {"exposure": "{:.2%}", "market_share": "{:.3%}", "revenue": "{:.4g}"}


@click.command("explain")
@click.argument("policy", type=POLICY_FILE)
@click.option("--out", type=OUTPUT, help="Write the whole table to this .csv or .parquet file.")
@click.option("--top", type=click.IntRange(0), default=20, show_default=True, help="Rows to print.")
@click.option("--segment", metavar="VALUE", help="Explain this segment, not all traffic.")
def command(policy: Path, out: Path | None, top: int, segment: str | None) -> None:
    """Show a saved policy's summary and what each item gets."""
    if out is not None:
        if out.suffix.lower() not in (".csv", ".parquet"):
            raise click.BadParameter("the name must end in .csv or .parquet", param_hint="--out")
        check_output(out, policy)
    fitted = _pick(load_policy(policy), segment)
    table = fitted.explain()
    if out is not None:
        _write(table, out)
    click.echo(fitted.summary())
    if top:
        rows = table.sort_values("exposure", ascending=False, kind="stable").head(top)
        click.echo(f"\nThe {len(rows):,} most shown of {len(table):,} (revenue-only in brackets):")
        click.echo("\n".join(_lines(rows)))


def _pick(policy: Any, segment: str | None) -> Any:
    from fairrec._core.ids import id_text

    if segment is None:
        return policy
    if not hasattr(policy, "policies_"):
        raise click.UsageError("This is a single policy, so --segment does not apply.")
    policies = {id_text(value, "segment"): one for value, one in policy.policies_.items()}
    if segment not in policies:
        raise click.UsageError(f"No segment is {segment!r}. There are {some(list(policies), 10)}.")
    return policies[segment]


def _lines(table: Any) -> list[str]:
    from fairrec._core.ids import is_missing

    # Segments that are each fair alone have no band in common.
    edge = "band edge" if "band_edge" in table else ""
    rows = [["item", "", "exposure", "", "market share", "", "revenue", "", edge]]
    for item, row in table.iterrows():
        cells = [printable(item, 24)]
        cells.append("" if is_missing(row.get("title")) else printable(row["title"], 28))
        for name, form in _SHOWN.items():
            baseline = row[f"revenue_only_{name}"]
            cells += [form.format(row[name]), f"({form.format(baseline) if baseline else 0})"]
        rows.append([*cells, row.get("band_edge", "")])
    return [f"  {line}" for line in columns(rows, "<<><><><<")]


def _write(table: Any, out: Path) -> None:
    from fairrec._core.files import write_atomically
    from fairrec.logs.files.write import write_csv

    table = table.reset_index()
    if out.suffix.lower() == ".csv":
        write_csv(table, out)
    else:
        mixed = {name: "str" for name, kind in table.dtypes.items() if kind == "object"}
        write_atomically(out, table.astype(mixed).to_parquet(index=False))
