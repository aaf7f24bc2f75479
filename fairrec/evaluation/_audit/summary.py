"""An audit in words, for the terminal and the report alike."""

from collections.abc import Iterator

from fairrec._core.text import Summary, bulleted, counted, labelled, printable
from fairrec.constraints.outcome import outcome_words
from fairrec.evaluation._audit.result import Audit

_MOST_OF_A_KIND = 3


def summarise(audit: Audit) -> Summary:
    headline, reason = verdict(audit)
    lines = [
        *labelled([("Verdict", f"{headline.upper() if audit.breach else headline}. {reason}")]),
        *labelled(figures(audit)),
        *bulleted("Breaches", _first_findings(audit, breach=True)),
        *bulleted("Also found", _first_findings(audit, breach=False)),
        *bulleted("About the data", tuple(audit.notes)),
    ]
    return Summary("\n".join(lines))


def is_judged(audit: Audit) -> bool:
    limits = audit.params["delta"], audit.params["group_delta"]
    return (
        limits != (None, None)
        or not audit.items.filter(["min_exposure", "max_exposure"]).empty
        or any(map(is_judged, audit.by_segment.values()))
    )


def verdict(audit: Audit) -> tuple[str, str]:
    """Return a headline and its reason."""
    if audit.breach:
        count = counted(int(audit.metrics["n_breaches"]), "case")
        return "Breach", (
            f"A limit was exceeded beyond sampling noise in {count}. Fair serving raises such an "
            f"alarm in at most {100 * audit.params['error_rate']:g}% of audits."
        )
    if not is_judged(audit):
        return "Not judged", "No limit was set. Give a policy or a δ to test for a breach."
    return "No breach", "The log is consistent with every limit, once noise is allowed for."


def figures(audit: Audit) -> Iterator[tuple[str, str]]:
    metrics, params = audit.metrics, audit.params
    traffic = counted(round(metrics["n_lists"]), "list")
    if audit.segments is not None:
        traffic += f" in {counted(len(audit.segments), 'segment')} by {params['by']}"
    if "click_rate" in metrics:
        traffic += (
            f"; {metrics['click_rate']:.4g} clicks and {metrics['revenue']:.5g} revenue per list"
        )
    yield "Traffic", traffic
    yield "Fair in", f"{outcome_words(params['outcome'])}, scaled by quality = {params['quality']}"
    where = "" if "scaled_outcome" in audit.items else " in any segment"
    for label, prefix in (("Between items", ""), ("Between groups", "group_")):
        if f"{prefix}disparity" in metrics:
            delta = params[f"{prefix}delta"]
            seen, low, high = (metrics[f"{prefix}disparity{x}"] for x in ("", "_low", "_high"))
            rest = f"at least {low:.4g}" if high > 1e6 * seen > 0 else f"{low:.4g} to {high:.4g}"
            yield (
                label,
                (
                    f"{'no limit' if delta is None else f'δ = {delta:.4g}'}; the largest disparity"
                    f"{where} is {seen:.4g}, or {rest} allowing for noise"
                ),
            )
    n = int(metrics["n_items"])
    yield (
        "Exposure",
        (
            f"{round(metrics['coverage'] * n):,} of {counted(n, 'item')} shown; "
            f"Gini {metrics['gini']:.3f}"
        ),
    )
    if "n_drifted" in metrics:
        moved = f"{counted(int(metrics['n_drifted']), 'weight')} drifted"
        if "weight_level" in metrics:
            moved += f"; overall, weights are {metrics['weight_level']:.3g} times the policy's"
        yield "Drift", moved


def _first_findings(audit: Audit, *, breach: bool) -> tuple[str, ...]:
    lines = []
    for kind, rows in audit.findings[audit.findings["breach"] == breach].groupby(
        "kind", sort=False
    ):
        for row in rows.head(_MOST_OF_A_KIND).itertuples():
            name = printable(row.subject, 40) + (f" ({printable(row.title, 40)})" * bool(row.title))
            where = f" in {printable(row.segment, 40)}" * bool(row.segment)
            lines.append(f"{kind.capitalize()}{where}: {name}{', ' * bool(name)}{row.detail}.")
        if len(rows) > _MOST_OF_A_KIND:
            lines.append(f"{kind.capitalize()}: {len(rows) - _MOST_OF_A_KIND:,} more.")
    return tuple(lines)
