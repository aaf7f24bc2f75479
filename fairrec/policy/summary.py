"""A fitted policy of any kind in a screenful of plain text."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairrec._core.logit import is_shown
from fairrec._core.text import Summary, bulleted, columns, counted, labelled, printable
from fairrec.constraints.base import Constraint, FairnessLimit
from fairrec.constraints.outcome import outcome_words
from fairrec.policy.cautions import idle_limits, remedy_for_few_shown, why_empty, why_idle
from fairrec.policy.explain import group_table, item_table
from fairrec.policy.fitted import FittedPlan
from fairrec.policy.margins import rests_on_weights
from fairrec.policy.uncertainty import LEVEL, true_ranges

Row = tuple[str, str]

_MOST_MOVERS, _MOST_GROUPS = 5, 10


def summarise(plan: FittedPlan) -> Summary:
    rows = [*_rules(plan), *_earnings(plan), *_reach(plan), *plan.summary_rows()]
    lines = [
        *labelled(rows),
        *plan.summary_sections(),
        *_movers(item_table(plan)),
        *_groups(plan),
        *bulleted("Assumed", plan.candidates.assumptions),
        *bulleted("About the data", plan.candidates.notes),
    ]
    return Summary("\n".join(lines))


def _rules(plan: FittedPlan) -> Iterator[Row]:
    settings, lists = plan.settings, plan.lists
    yield "Policy", plan.headline()
    if (slots := lists.position_weights) is not None:
        weights = ", ".join(f"{weight:.3g}" for weight in slots[:10]) + ", …" * (len(slots) > 10)
        logged = (
            len(plan.candidates.position_effects or ()) if settings.positions == "fitted" else 0
        )
        beyond = f"; slots past the log's {logged} count as its last" * (0 < logged < lists.k)
        yield "Order", f"planned; a showing counts as {weights} from the top slot down{beyond}"
    if lists.max_per_group is not None:
        yield "In each list", f"at most {counted(lists.max_per_group, 'item')} of a group"
    quality = settings.candidates.quality
    yield "Fair in", f"{outcome_words(settings.outcome)}, scaled by quality = {quality}"
    if not any(isinstance(c, FairnessLimit) and not c.between_groups for c in plan.constraints):
        yield "Between items", f"no limit; the largest disparity is {plan.figures.disparity:.4g}"
    idle, scope = idle_limits(plan), plan.scope() and f"{plan.scope()}, "
    for constraint in plan.constraints:
        if isinstance(constraint, FairnessLimit) and constraint in idle:
            standing = f"{constraint.rule()} DOES NOT BIND: {why_idle(plan, constraint)}"
        else:
            standing = _standing(plan, constraint)
        yield constraint.label, scope + standing
    if settings.confidence is not None:
        yield "Confidence", _confidence(plan, settings.confidence)
    if (ranges := true_ranges(plan)) is not None:
        (low, high), (least, most) = ranges
        shares = f"from {least:.3g} to {most:.3g}" if most > least else f"{most:.3g}"
        yield (
            "With true weights",
            f"the disparity is from {low:.3g} to {high:.3g}, and the worst share is {shares} "
            f"({LEVEL:.0%} ranges, given the standard errors)",
        )


def _standing(plan: FittedPlan, constraint: Constraint) -> str:
    """Return a constraint and how the plan stands against it; for segments, the least fair one."""
    parts = plan.judged()
    if not parts or not isinstance(constraint, FairnessLimit):
        return constraint.sentence(*plan.achieved) if parts else constraint.rule()
    if constraint.setting == "delta" and parts == [plan] and (most := plan.figures.delta_max):
        return _delta_standing(plan, constraint.value, most)
    worst = max(parts, key=lambda part: constraint.tightest_kept(*part.achieved).looseness)
    return constraint.sentence(*worst.achieved) + " in the least fair one" * (len(parts) > 1)


def _delta_standing(plan: FittedPlan, delta: float, most: float) -> str:
    """Say where δ lies between 0 and the point at which it stops mattering."""
    if delta == 0:
        return f"δ = 0, exact equality; fairness would cost nothing from delta_max = {most:.4g}"
    standing = f"δ = {delta:.4g}, {100 * delta / most:.3g}% of delta_max = {most:.4g}"
    terms, exposure, market_share = plan.achieved
    lowest = terms.measure().scaled_outcomes(exposure, market_share).min()
    if delta < 0.1 * lowest and plan.settings.budget is None:
        return f"{standing}: close to exact equality. A larger δ earns more; see max_revenue_loss."
    return f"{standing}, from which fairness would cost nothing"


def _confidence(plan: FittedPlan, confidence: float) -> str:
    if not rests_on_weights(plan.settings, plan.terms):
        return "not needed: neither the outcome nor the quality rests on estimated weights"
    text = f"each floor holds for the true weights with {100 * confidence:g}% confidence"
    between_groups = all(each.between_groups for each in plan.constraints if each.is_floor)
    margins = plan.candidates.group_margins if between_groups else plan.candidates.margins
    if margins is None:
        return text
    return f"{text}; to that end the median floor is raised by {np.expm1(np.median(margins)):.0%}"


def _earnings(plan: FittedPlan) -> Iterator[Row]:
    figures, budget = plan.figures, plan.settings.budget
    yield (
        "Revenue",
        f"{figures.revenue:.6g} per impression; proven bound {figures.upper_bound:.6g}, "
        f"gap {figures.gap:.3%}",
    )
    yield (
        "Price of fairness",
        f"{plan.price_of_fairness:.2%} of the {plan.baseline_revenue:.6g} "
        "that the revenue-only policy earns"
        + ("" if budget is None else f" (budget {budget.max_revenue_loss:.2%})"),
    )


def _reach(plan: FittedPlan) -> Iterator[Row]:
    figures = plan.figures
    shown, before = (int(is_shown(x).sum()) for x in (figures.exposure, figures.baseline_exposure))
    advice = remedy_for_few_shown(plan) if shown else why_empty(plan)
    counts = f"{shown:,} of {len(plan.candidates):,}; revenue-only shows {before:,}"
    yield "Items shown", f"{counts}. {advice}" if advice else counts
    yield "Worst share", f"{figures.fair_share:.4g} × its fair share, for the item that gets least"
    length, empty, slots = plan.list_lengths()
    if shown and length < 0.995 * slots:
        some_empty = f", and {empty:.1%} of lists are empty" if empty else ""
        yield "List length", f"{length:.2f} on average{some_empty}; min_size fills the slots"


def _movers(table: pd.DataFrame) -> list[str]:
    """List the items that gained and lost most exposure."""
    change = (table["exposure"] - table["revenue_only_exposure"]).reset_index(drop=True)
    gained, lost = change[is_shown(change)], change[is_shown(-change)]
    if gained.empty and lost.empty:
        return []
    rows = [["item", "", "revenue-only", "this policy"]]
    for at in [*gained.nlargest(_MOST_MOVERS).index, *lost.nsmallest(_MOST_MOVERS).index[::-1]]:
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


def _groups(plan: FittedPlan) -> list[str]:
    """List the groups, or the most shown and the worst off among many."""
    if (table := group_table(plan)) is None:
        return []
    heading = "By group:"
    if len(table) > _MOST_GROUPS:
        half = _MOST_GROUPS // 2
        heading = f"By group, the {half} most shown and the {half} worst off of {len(table):,}:"
        table = pd.concat([table.iloc[:half], table.iloc[half:].nsmallest(half, "fair_share")])
    return ["", heading, *group_lines(table)]


def group_lines(table: pd.DataFrame) -> list[str]:
    """Lay out rows of the table by group. Exposure is in showings per list."""
    rows = [["group", "items", "shown", "revenue-only", "exposure", "× fair share", "revenue"]]
    rows += [
        [
            "(none)" if pd.isna(row.Index) else printable(row.Index, 24),
            f"{row.n_items:,}",
            f"{row.n_shown:,}",
            f"{row.revenue_only_exposure:.3f}",
            f"{row.exposure:.3f}",
            f"{row.fair_share:.2f}",
            f"{row.revenue:#.4g}",
        ]
        for row in table.itertuples()
    ]
    return [f"  {line}" for line in columns(rows, "<>>>>>>")]
