"""What an audit found, as the summary and the page read it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Self, cast

import pandas as pd

from fairrec.constraints.base import Constraint
from fairrec.constraints.kinds import constraints_from, saved_form
from fairrec.evaluation._result import Setting
from fairrec.policy.keywords import plain


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AuditRecord:
    items: pd.DataFrame
    groups: pd.DataFrame | None
    findings: pd.DataFrame
    metrics: dict[str, float]
    params: dict[str, Setting]
    notes: list[str]
    segments: pd.DataFrame | None = None
    by_segment: dict[Hashable, Self] = field(default_factory=dict)

    @property
    def breach(self) -> bool:
        """Whether a limit was exceeded by more than sampling noise can explain."""
        return bool(self.findings["breach"].any())


def limit_params(limits: Sequence[Constraint]) -> dict[str, Setting]:
    """Return the entries of `params` from which `limits_of` gets these back."""
    return {name: cast(Setting, plain(value)) for name, value in saved_form(limits).items()}


def limits_of(audit: AuditRecord) -> tuple[Constraint, ...]:
    return constraints_from(audit.params)


def is_judged(audit: AuditRecord) -> bool:
    capped = audit.params.get("max_per_group") is not None
    return capped or bool(limits_of(audit)) or any(map(is_judged, audit.by_segment.values()))
