"""What a user should hear about a plan that is valid, but probably not what they wanted."""

from collections.abc import Callable

import numpy as np

from fairrec._core.logit import is_shown
from fairrec._core.text import counted, some
from fairrec.constraints.base import FairnessLimit
from fairrec.policy.fitted import FittedPlan

Spelling = Callable[[str], str]
"""Turns a keyword such as ``fair_share=0.5`` into what the reader would type."""


def cautions(plan: FittedPlan, spell: Spelling = str) -> list[str]:
    """Return a sentence for each, with the setting that would help."""
    if not is_shown(plan.figures.exposure).any():
        return [why_empty(plan, spell)]
    found = [
        f"{limit.setting} does not bind: {why_idle(plan, limit, spell)}"
        for limit in idle_limits(plan)
    ]
    shown, n = int(is_shown(plan.figures.exposure).sum()), len(plan.candidates)
    if remedy := remedy_for_few_shown(plan, spell):
        found.append(f"{n - shown:,} of {n:,} items are never shown. {remedy}")
    return found


def idle_limits(plan: FittedPlan) -> list[FairnessLimit]:
    """Return the fairness limits without which the plan would be the same."""

    def is_idle(part: FittedPlan, setting: str) -> bool:
        limit = next(each for each in part.constraints if each.setting == setting)
        assert isinstance(limit, FairnessLimit)
        if setting == "delta" and (most := part.figures.delta_max) is not None:
            return limit.value >= most
        return limit.has_slack(*part.achieved)

    parts = plan.judged()
    return [
        limit
        for limit in plan.constraints
        if isinstance(limit, FairnessLimit)
        and limit.looseness > 0
        and parts
        and all(is_idle(part, limit.setting) for part in parts)
    ]


def why_idle(plan: FittedPlan, limit: FairnessLimit, spell: Spelling = str) -> str:
    setting, most = limit.setting, plan.figures.delta_max
    if setting == "delta" and most is not None:
        why = f"it is not below delta_max = {most:.4g}."
        if most == 0:
            return f"{why} The best lists treat all items alike as they are."
    else:
        why = "the plan keeps it with room to spare."
    if (budget := plan.settings.budget) is not None and budget.setting == setting:
        return f"{why} Choose a larger {spell('max_revenue_loss')}."
    advice = f"Choose a {'larger' if limit.is_floor else 'smaller'} {spell(setting)}"
    if setting == "delta":
        return f"{why} {advice}, or set {spell('max_revenue_loss')} or {spell('fair_share=0.5')}."
    return f"{why} {advice}."


def remedy_for_few_shown(plan: FittedPlan, spell: Spelling = str) -> str:
    """Return what would show more items, if most get nothing."""
    if is_shown(plan.figures.exposure).mean() >= 0.5:
        return ""
    rule = next((each for each in plan.constraints if each.setting == "fair_share"), None)
    if isinstance(rule, FairnessLimit) and rule.value > 0:
        return f"Their fair shares are next to nothing; {spell('quality=uniform')} evens them."
    every = f"{spell('fair_share=0.5')} gives every item half of its fair share."
    if plan.settings.budget is not None:
        return f"{every} A larger budget, or {spell('min_exposure')}, also shows more."
    if plan.delta:
        return f"{every} A smaller δ, or {spell('min_exposure')}, also shows more."
    return every


def why_empty(plan: FittedPlan, spell: Spelling = str) -> str:
    """Say why a plan only ever shows the empty list."""
    lead, candidates, terms = "Only the empty list is ever shown", plan.candidates, plan.terms
    if not candidates.revenues.any():
        return (
            f"{lead}, because every revenue is 0 and so no list earns more. "
            f"Give the items revenues, or set {spell('min_size')}."
        )
    stuck = (terms.per_choice == 0) & (terms.per_showing == 0)
    for rows in (each.rows(terms) for each in plan.constraints):
        if rows.is_fixed:
            stuck |= (rows.upper == 0)[rows.unit]
    rules = plan.rule_name()
    if stuck.any():
        ids = candidates.ids[np.flatnonzero(stuck)].tolist()
        return (
            f"{lead}, because {counted(len(ids), 'item')} ({some(ids)}) can have no outcome, "
            f"through a revenue or a limit of 0, and {rules} lets no other item get ahead. "
            "Leave such items out, or loosen the rule."
        )
    return f"{lead}, because no other lists keep {rules}. Loosen one of these."
