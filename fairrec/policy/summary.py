"""A fitted policy in a screenful of plain text."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from fairrec._core.text import columns, counted, printable
from fairrec.policy.explain import group_disparity, item_table
from fairrec.policy.plan import Plan

_WIDTH = 100
_LABEL = 19


class Summary(str):
    """Text that a notebook or a prompt shows as it would print."""

    def __repr__(self) -> str:
        return str(self)


def summarise(plan: Plan) -> Summary:
    table = item_table(plan)
    lines = [
        *_labelled(_figures(plan, table)),
        *_movers(table),
        *_listed("Assumed", plan.shelf.assumptions),
        *_listed("About the data", plan.shelf.notes),
    ]
    return Summary("\n".join(lines))


def _figures(plan: Plan, table: pd.DataFrame) -> Iterable[tuple[str, str]]:
    params, solution, n = plan.params, plan.solution, len(table)
    left_out = f" ({plan.shelf.left_out:,} left out)" if plan.shelf.left_out else ""
    k, least = params["k"], params["min_size"]
    size = ("" if least == k else f"{least} to " if least else "up to ") + counted(k, "item")
    yield (
        "Policy",
        f"{counted(len(solution.assortments), 'assortment')} of {size}, "
        f"from {counted(n, 'candidate')}{left_out}",
    )
    yield "Fair in", f"{_outcome(params['outcome'])}, scaled by quality = {params['quality']}"
    yield "Between items", _delta_standing(plan, table["scaled_outcome"].min())
    if params["group_delta"] is not None:
        yield (
            "Between groups",
            f"δ = {params['group_delta']:.4g} over {counted(table['group'].nunique(), 'group')}; "
            f"the largest disparity is {round(group_disparity(table), 9):.4g}",
        )
    limits = [
        f"{words} {f'the column {value!r}' if isinstance(value, str) else f'{value:.4g}'}"
        for words, value in (
            ("at least", params["min_exposure"]),
            ("at most", params["max_exposure"]),
        )
        if value is not None
    ]
    if limits:
        yield "Exposure per item", " and ".join(limits)
    yield (
        "Revenue",
        f"{solution.revenue:.6g} per impression; proven bound {solution.upper_bound:.6g}, "
        f"gap {solution.gap:.3%}",
    )
    budget = params["max_revenue_loss"]
    yield (
        "Price of fairness",
        f"{plan.price_of_fairness():.2%} of the {plan.baseline_revenue():.6g} "
        "that the revenue-only policy earns"
        + ("" if budget is None else f" (budget {budget:.2%})"),
    )
    shown = int((solution.exposure > 0).sum())
    remedy = "A smaller δ" if budget is None else "A larger budget"
    yield (
        "Items shown",
        f"{shown:,} of {n:,}; revenue-only shows {len(plan.revenue_only):,}"
        + (f". {remedy}, or min_exposure, shows more." if shown < n / 2 and solution.delta else ""),
    )
    room = min(k, n)
    if (filled := solution.exposure.sum()) < 0.995 * room:
        empty = sum(
            p for s, p in zip(solution.assortments, solution.probabilities, strict=True) if not s
        )
        yield (
            "List length",
            f"{filled:.2f} on average"
            + (f", and {empty:.1%} of lists are empty" if empty else "")
            + "; min_size fills the slots",
        )


def _outcome(outcome: str | dict[str, float]) -> str:
    if isinstance(outcome, str):
        return outcome
    return " + ".join(f"{share:g} × {name}" for name, share in outcome.items())


def _delta_standing(plan: Plan, lowest_outcome: float) -> str:
    """Say where δ lies between 0 and the point at which it stops mattering."""
    delta, most = plan.delta, plan.delta_max
    if delta is None:
        return f"no limit; the largest disparity is {plan.solution.disparity:.4g}"
    if delta >= most:
        return f"δ = {delta:.4g} DOES NOT BIND: it is not below delta_max = {most:.4g}." + (
            " Choose a smaller δ, or set max_revenue_loss." if most > 0 else ""
        )
    if delta == 0:
        return f"δ = 0, exact equality; fairness would cost nothing from delta_max = {most:.4g}"
    share = f"{100 * delta / most:.3g}%"
    standing = f"δ = {delta:.4g}, {share} of delta_max = {most:.4g}"
    if delta < 0.1 * lowest_outcome and plan.params["max_revenue_loss"] is None:
        return f"{standing}: close to exact equality. A larger δ earns more; see max_revenue_loss."
    return f"{standing}, from which fairness would cost nothing"


def _movers(table: pd.DataFrame, count: int = 5) -> list[str]:
    """List the items that gained and lost most exposure."""
    change = (table["exposure"] - table["revenue_only_exposure"]).reset_index(drop=True)
    gained, lost = change[change > 1e-9], change[change < -1e-9]
    if gained.empty and lost.empty:
        return []
    rows = [["item", "", "revenue-only", "this policy"]]
    for at in [*gained.nlargest(count).index, *lost.nsmallest(count).index[::-1]]:
        item = table.iloc[at]
        title = "" if pd.isna(item.get("title")) else printable(item["title"], 40)
        rows.append(
            [
                printable(table.index[at], 24),
                title + (" (not in the log)" if item["unseen"] else ""),
                f"{item['revenue_only_exposure']:.0%}",
                f"{item['exposure']:.2%}",
            ]
        )
    heading = (
        f"Exposure: {counted(len(gained), 'item')} gained and {len(lost):,} lost. "
        "The largest changes:"
    )
    return ["", heading, *(f"  {line}" for line in columns(rows, "<<>>"))]


def _labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [line for label, text in rows for line in _wrap(text, label.ljust(_LABEL))]


def _listed(heading: str, sentences: tuple[str, ...]) -> list[str]:
    if not sentences:
        return []
    return ["", f"{heading}:", *(line for text in sentences for line in _wrap(text, "  - "))]


def _wrap(text: str, lead: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
