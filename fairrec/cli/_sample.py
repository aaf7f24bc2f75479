"""``fairrec sample``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import given
from fairrec.cli._options import POLICY_FILE

if TYPE_CHECKING:
    from fairrec.serving.base import BaseSampler

_BATCH = 10_000


@click.command("sample")
@click.argument("policy", type=POLICY_FILE)
@click.option("-n", type=click.IntRange(0), default=1, show_default=True, help="How many lists.")
@click.option("--seed", type=click.IntRange(0), help="Repeat the same draws.")
@click.option("--user", "users", multiple=True, metavar="ID", help="This user's list. Repeatable.")
@click.option("--salt", help="Replaces the policy's salt for users' lists.")
@click.option(
    "--exclude", multiple=True, metavar="ID[,ID...]", help="Never list these items. Repeatable."
)
@click.option("--segment", metavar="VALUE", help="The segment to serve, in a segmented policy.")
@click.option("--rotation", is_flag=True, help="Rotate evenly in place of drawing at random.")
@click.option("--probability", is_flag=True, help="Print each list with its probability.")
def command(
    policy: Path,
    n: int,
    seed: int | None,
    users: tuple[str, ...],
    salt: str | None,
    exclude: tuple[str, ...],
    segment: str | None,
    rotation: bool,
    probability: bool,
) -> None:
    """Draw lists from a saved policy, one JSON line each."""
    if users and (given("n") or rotation):
        raise click.UsageError("--user prints each user's one list: leave out -n and --rotation.")
    from fairrec.serving import load_sampler

    sampler = load_sampler(policy, seed)
    _check_segment(sampler, policy, segment)
    if salt is not None:
        sampler.salt = salt
    excluded = _excluded_ids(sampler, segment, exclude)
    source = sampler.rotation(segment=segment) if rotation else sampler
    n = len(users) or n
    for start in range(0, n, _BATCH):
        size = min(_BATCH, n - start)
        requests: dict[str, Sequence[object]] = {
            "user_id": users[start : start + size] or [None] * size
        }
        if excluded:
            requests["exclude"] = [excluded] * size
        if sampler.by is not None:
            requests[sampler.by] = [segment] * size
        lines: Sequence[object]
        if probability:
            drawn = zip(*source.predict(requests, return_probability=True), strict=True)
            lines = [{"items": items, "probability": p} for items, p in drawn]
        else:
            lines = source.predict(requests)
        click.echo("\n".join(map(json_line, lines)))


def _check_segment(sampler: "BaseSampler", path: Path, segment: str | None) -> None:
    if sampler.by is None:
        if segment is not None:
            raise click.UsageError(
                f"{path} holds a single policy, with no segments, so --segment does not apply."
            )
    elif segment is None:
        tell(f"Serving the pooled policy. To pick a {sampler.by}, use --segment.")
    elif not sampler._has_segment(segment):
        tell(f"Warning: {sampler.by} {segment!r} has no policy of its own; the pooled one serves.")


def _excluded_ids(
    sampler: "BaseSampler", segment: str | None, given: Sequence[str]
) -> list[object]:
    """Return the policy's ids that the options name. An id may itself hold a comma."""
    index = sampler._items(segment)
    found, unknown = [], []
    for text in given:
        ids, rest = index.named_in(text)
        found += ids
        unknown += rest
    for text in unknown:
        index.excluded(text, "--exclude")  # Refuses ids that are packed in some other way.
    if unknown:
        tell(f"Warning: --exclude names items that the policy does not have: {unknown}")
    return list(found)
