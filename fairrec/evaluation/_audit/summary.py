"""An audit in words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import cast

from fairrec._core.text import Summary, bulleted, counted, labelled, printable
from fairrec.constraints.outcome import OutcomeName, outcome_words
from fairrec.evaluation._audit.causes import CAUSE
from fairrec.evaluation._audit.record import AuditRecord, is_judged, limits_of

_MOST_OF_A_KIND = 3
_FAR_BELOW = 0.5
_BETWEEN = {"Between items": "", "Between groups": "group_"}


def summarise(audit: AuditRecord) -> Summary:
    headline, reason = verdict(audit)
    lines = [
        *labelled([("Verdict", f"{headline.upper() if audit.breach else headline}. {reason}")]),
        *labelled([*causes(audit), *subject(audit), *figures(audit)]),
        *bulleted("Breaches", _first_findings(audit, breach=True)),
        *bulleted("Also found", _first_findings(audit, breach=False)),
        *bulleted("About the data", tuple(audit.notes)),
    ]
    return Summary("\n".join(lines))


def verdict(audit: AuditRecord) -> tuple[str, str]:
    """Return a headline and its reason."""
    if audit.breach:
        count = counted(audit.metrics["n_breaches"], "case")
        rate = cast(float, audit.params["error_rate"])
        return "Breach", (
            f"A limit was exceeded beyond sampling noise in {count}. Fair serving raises such an "
            f"alarm in at most {100 * rate:g}% of audits."
        )
    if not is_judged(audit):
        return "Not judged", "No limit was set. Give a policy, a fair share or a δ to test one."
    allowed = "noise and exclusions are" if audit.metrics.get("excluded_exposure") else "noise is"
    reason = f"The log is consistent with every limit, once {allowed} allowed for."
    worst, floor = (audit.metrics.get(name, 0) for name in ("fair_share", "share_floor"))
    if worst < _FAR_BELOW * floor:
        reason += (
            f" It does not confirm the floor, though: in these lists the smallest share is only "
            f"{worst:.2g}."
        )
    return "No breach", reason


def causes(audit: AuditRecord) -> Iterator[tuple[str, str]]:
    found = audit.findings[audit.findings["kind"] == CAUSE]
    for row in found.head(_MOST_OF_A_KIND).itertuples():
        where = f"in {printable(row.segment, 40)}, " * bool(row.segment)
        text = f"{where}{row.detail}."
        yield "Likely cause", text[0].upper() + text[1:]


def subject(audit: AuditRecord) -> Iterator[tuple[str, str]]:
    """Yield which log, policy and period were audited."""
    params = audit.params

    def named(name: str, text: str) -> str:
        return text if params.get(name) is None else f"{params[name]}; {text}"

    yield "Log", named("log_name", f"fingerprint {params['fingerprint']}")
    if params["policy_fingerprint"] is None:
        yield "Policy", "none was given"
    else:
        fitted = named("policy", f"fitted to the log {params['policy_fingerprint']}")
        yield "Policy", named("policy_name", fitted)
    first, last = params.get("first_list"), params.get("last_list")
    yield "Period", f"{first} to {last} UTC" if first else "not known, for want of timestamps"


def figures(audit: AuditRecord) -> Iterator[tuple[str, str]]:
    metrics, params = audit.metrics, audit.params
    traffic = counted(round(metrics["n_lists"]), "list")
    if audit.segments is not None:
        traffic += f" in {counted(len(audit.segments), 'segment')} by {params['by']}"
    if "click_rate" in metrics:
        traffic += (
            f"; {metrics['click_rate']:.4g} clicks and {metrics['revenue']:.5g} revenue per list"
        )
    yield "Traffic", traffic
    outcome = outcome_words(cast(OutcomeName, params["outcome"]))
    slots = "; each showing counts its slot's weight" * bool(params.get("position_weights"))
    yield "Fair in", f"{outcome}, scaled by quality = {params['quality']}{slots}"
    for label, prefix in _BETWEEN.items():
        if f"{prefix}disparity" in metrics:
            yield label, f"{rule(audit, label)}; {'; '.join(_standing(audit, prefix))}"
    yield from (
        (each.label, each.rule()) for each in limits_of(audit) if each.label not in _BETWEEN
    )
    n = int(metrics["n_items"])
    exposure = [
        f"{round(metrics['coverage'] * n):,} of {counted(n, 'item')} shown",
        f"Gini {metrics['gini']:.3f}",
    ]
    if "n_off_plan" in metrics:
        exposure.append(f"{counted(metrics['n_off_plan'], 'item')} off plan")
    if "excluded_exposure" in metrics:
        exposure.append(f"exclusions took {metrics['excluded_exposure']:.3g} showings a list")
    yield "Exposure", "; ".join(exposure)
    if "n_drifted" in metrics:
        moved = f"{counted(metrics['n_drifted'], 'weight')} drifted"
        if "weight_level" in metrics:
            moved += f"; overall, weights are {metrics['weight_level']:.3g} times the policy's"
        yield "Drift", moved


def rule(audit: AuditRecord, label: str) -> str:
    """Return the limits that go under this heading."""
    rules = (each.rule() for each in limits_of(audit) if each.label == label)
    return " and ".join(rules) or "no limit"


def _standing(audit: AuditRecord, prefix: str) -> Iterator[str]:
    """Yield the disparity and the smallest share; only the one that is limited, if one is."""
    metrics = audit.metrics
    where = "" if "scaled_outcome" in audit.items else " in any segment"
    allowing = "noise and exclusions" if metrics.get("excluded_exposure") else "noise"
    has_band, has_floor = (prefix + name in metrics for name in ("band_width", "share_floor"))
    for name, words, wanted in (
        ("disparity", "the largest disparity", has_band or not has_floor),
        ("fair_share", "the smallest share", has_floor or not has_band),
    ):
        if wanted and prefix + name in metrics:
            seen, low, high = (metrics[prefix + name + x] for x in ("", "_low", "_high"))
            low = round(low, 4) if name == "fair_share" else low
            rest = f"at least {low:.4g}" if high > 1e6 * seen > 0 else f"{low:.4g} to {high:.4g}"
            yield f"{words}{where} is {seen:.4g}, or {rest} allowing for {allowing}"


def _first_findings(audit: AuditRecord, *, breach: bool) -> tuple[str, ...]:
    lines, found = [], audit.findings
    found = found[(found["breach"] == breach) & (found["kind"] != CAUSE)]
    for kind, rows in found.groupby("kind", sort=False):
        for row in rows.head(_MOST_OF_A_KIND).itertuples():
            name = printable(row.subject, 40) + (f" ({printable(row.title, 40)})" * bool(row.title))
            where = f" in {printable(row.segment, 40)}" * bool(row.segment)
            lines.append(f"{kind.capitalize()}{where}: {name}{', ' * bool(name)}{row.detail}.")
        if len(rows) > _MOST_OF_A_KIND:
            lines.append(f"{kind.capitalize()}: {len(rows) - _MOST_OF_A_KIND:,} more.")
    return tuple(lines)
