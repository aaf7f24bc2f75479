"""From lists and a held-out log to their accuracy and fairness, beside two baselines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fairrec._core.checks import number
from fairrec._core.text import counted
from fairrec._core.warn import warn_caller
from fairrec.evaluation._held_out.choices import HeldOut, UserLog
from fairrec.evaluation._held_out.judge import Contender, Judge, Measured, union
from fairrec.evaluation._held_out.result import Evaluation
from fairrec.evaluation._held_out.tables import popular_lists, table_lists
from fairrec.exceptions import DataWarning, ParameterError
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.values.ids import Ids

_MAIN = ("hits", "recall", "ndcg", "coverage", "gini", "fair_share")


def evaluate(
    policy_or_table: Frame,
    held_out: Frame,
    *,
    train: Frame | None = None,
    items: Frame | None = None,
    top_k: Frame | None = None,
    exclude_seen: bool = True,
    like_threshold: float | None = None,
    error_rate: float = 0.05,
) -> Evaluation:
    """Measure how well lists find what users chose later, and how evenly they show the items."""
    if not 0 < number("error_rate", error_rate) < 1:
        raise ParameterError(f"error_rate must be between 0 and 1, not {error_rate!r}")
    if like_threshold is not None:
        number("like_threshold", like_threshold, -np.inf)
    past = None if train is None else UserLog.of(train, "train")
    held = HeldOut.of(UserLog.of(held_out, "held_out"), past, like_threshold)
    notes = list(held.notes)
    own = _from_table(policy_or_table, "the table of lists", held)
    if items is None:
        logs = [each.log.items for each in (past, held.source) if each is not None]
        claims = pd.DataFrame({"quality": 1.0}, union(own.mix.ids, *logs))
        notes.append("With no catalogue, the items are those in the lists and the logs.")
    else:
        catalogue = check_catalogue(items)
        Ids(catalogue.index).join(own.mix.ids, theirs="the lists")
        claims = catalogue.filter(["title", "group"]).assign(quality=catalogue.get("quality", 1.0))
    Ids(claims.index if items is not None else own.mix.ids).join(
        held.source.log.items, ours="the lists", theirs="held_out"
    )
    judge = Judge(held, claims.rename_axis("item_id"), error_rate)
    found = {"evaluated": judge.measure(own)}
    if top_k is not None:
        found["top-k"] = judge.measure(_from_table(top_k, "top_k", held))
    if past is not None:
        users, k = union(held.users, past.users), int(own.mix.sizes.max())
        mix = popular_lists(past, users, claims.index, k, held.like_threshold, exclude_seen)
        popular = Contender.of_lists(users, mix, np.arange(len(held.users)), None)
        found["popularity"] = judge.measure(popular)
    notes += _doubts(own, held, past)
    return _result(judge, own, found, notes)


def _from_table(table: Frame, name: str, held: HeldOut) -> Contender:
    users, mix = table_lists(table, name)
    served = Ids(users).join(held.users, ours=f"the users of {name}", theirs="held_out")
    return Contender.of_lists(users, mix, served, None)


def _doubts(own: Contender, held: HeldOut, past: UserLog | None) -> Iterator[str]:
    if unserved := int((own.served < 0).sum()):
        yield f"There is no list for {counted(unserved, 'held-out user')}, who count as no hits."
    if past is not None and past.log.fingerprint() == held.source.log.fingerprint():
        warn_caller(doubt := "train and held_out are the same log.", DataWarning)
        yield doubt


def _result(
    judge: Judge, own: Contender, found: dict[str, Measured], notes: list[str]
) -> Evaluation:
    measured = found["evaluated"]
    items, groups = judge.by_item(measured), judge.by_group(measured)
    users = measured.matches.by_user.set_axis(judge.held_out.users)
    metrics = {"n_users": float(len(users)), "list_length": own.list_length(), **measured.figures}
    for name, baseline in list(found.items())[1:]:
        prefix = name.replace("-", "_")
        metrics |= {f"{prefix}_{figure}": baseline.figures[figure] for figure in _MAIN}
        for table, other in ((items, judge.by_item(baseline)), (groups, judge.by_group(baseline))):
            if table is not None and other is not None:
                table[[f"{prefix}_exposure", f"{prefix}_hits"]] = other[["exposure", "hits"]]
    if (top := found.get("top-k")) is not None:
        metrics |= measured.matches.losses(top.matches, judge.error_rate)
        users["loss"] = top.matches.by_user["hits"].to_numpy() - users["hits"]
    return Evaluation(
        **{name: measured.figures[name] for name in _MAIN},
        table=pd.DataFrame(
            [each.figures for each in found.values()], pd.Index(found, name="lists")
        ),
        items=items,
        groups=groups,
        users=users,
        metrics=metrics,
        params={"lists": "a table", "error_rate": judge.error_rate},
        notes=notes,
    )
