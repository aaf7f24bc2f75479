"""From lists and a held-out log to their accuracy and fairness, beside two baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import pandas as pd

from fairrec._core.text import counted
from fairrec.constraints.list_rules import ListRules
from fairrec.evaluation._held_out.contenders import Contender
from fairrec.evaluation._held_out.judge import Judge, Measured
from fairrec.evaluation._held_out.result import Evaluation
from fairrec.evaluation._held_out.trial import Trial, planned_items
from fairrec.evaluation._lists import union
from fairrec.evaluation._result import Setting
from fairrec.exceptions import ParameterError
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.values.ids import Ids
from fairrec.policy.base import AnyPolicy, Policy
from fairrec.policy.fitted import FittedPlan

_MAIN = ("hits", "recall", "ndcg", "coverage", "gini", "fair_share")


def evaluate(
    policy_or_table: AnyPolicy | Frame,
    held_out: Frame,
    *,
    train: Frame | None = None,
    items: Frame | None = None,
    top_k: Frame | None = None,
    exclude_seen: bool = True,
    like_threshold: float | None = None,
    position_weights: Sequence[float] | Literal["log"] | None = None,
    error_rate: float = 0.05,
) -> Evaluation:
    """Measure how well lists find what users chose later, and how evenly they show the items.

    Parameters
    ----------
    policy_or_table : a fitted policy of any kind, or a table
        A table has a list for each user, in the columns ``user_id``, ``item_id`` and ``rank``.
        A policy is measured by its exact mean over the lists that each user may be drawn.
    held_out : pandas, Polars or Arrow table
        A log with user ids that the lists were not fitted to; see `split_log`. Its likes, clicks
        or purchases are the choices to be found.
    train : table, optional
        The log that they were fitted to. With it, popularity is measured too.
    items : table, optional
        The catalogue: which items have a claim to exposure, with their ``quality``, ``group`` and
        ``title``. A policy has its own items and qualities, and takes only groups and titles.
    top_k : table, optional
        The lists with no regard for fairness. By default, a policy's are planned.
    exclude_seen : bool
        Whether popularity skips what a user has in `train`. Turn it off if users buy again.
    like_threshold : float, optional
        The lowest rating that is a like. By default, the top quarter of the scale.
    position_weights : sequence or "log", optional
        For a table, what a showing in each slot adds to exposure. A policy has its own.
    error_rate : float
        The chance that an interval misses.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> lists = pd.DataFrame({"user_id": [1, 1, 2, 2], "item_id": list("abac"), "rank": [1, 2] * 2})
    >>> bought = pd.DataFrame({"user_id": [1, 1, 2], "item_id": list("adc")})
    >>> result = evaluate(lists, bought)
    >>> result.hits, result.recall, result.coverage
    (1.0, 0.75, 0.75)
    """
    policy = policy_or_table if isinstance(policy_or_table, Policy) else None
    plan = None if policy is None else policy._fitted()
    if plan is not None and position_weights is not None:
        raise ParameterError("a policy has its own position_weights; they are for a table")
    trial = Trial.of(held_out, train, exclude_seen, like_threshold, error_rate)
    catalogue = None if items is None else check_catalogue(items)
    if plan is not None:
        own, lists = Contender.of_plan(plan, trial.held_out), plan.lists
        claims = _labelled(planned_items(plan), catalogue)
    else:
        own = Contender.of_table(policy_or_table, "the table of lists", trial.held_out, None)
        lists = ListRules.of(int(own.mix.sizes.max()), 0, position_weights)
        own, claims = own.weighed(lists.position_weights), _listed_items(own, trial, catalogue)
    plain = None
    if top_k is not None:
        plain = Contender.of_table(top_k, "top_k", trial.held_out, lists.position_weights)
    elif policy is not None:
        plain = trial.top_k(policy)
    judge = trial.judge(claims)
    found = {"evaluated": judge.measure(own)}
    found |= trial.baselines(judge, plain, lists.k, lists.position_weights)
    params: dict[str, Setting] = {
        "lists": "a table" if plan is None else plan.rule_name(),
        "k": lists.k,
        "position_weights": lists.position_weights,
        "like_threshold": trial.held_out.like_threshold,
        "error_rate": error_rate,
        "fingerprint": trial.held_out.source.log.fingerprint(),
        "policy_fingerprint": None if plan is None else plan.candidates.fingerprint,
    }
    notes = [*trial.leaks(plan), *trial.held_out.notes, *_notes(own, plan, trial, claims)]
    if plan is None and catalogue is None:
        notes.append("With no catalogue, the items are those in the lists and the logs.")
    return replace(_result(judge, own, found), params=params, notes=notes)


def _labelled(items: pd.DataFrame, catalogue: pd.DataFrame | None) -> pd.DataFrame:
    if catalogue is None:
        return items
    places = Ids(catalogue.index).join(items.index, theirs="the policy")
    labels = catalogue.filter(["title", "group"]).reset_index(drop=True).reindex(places)
    return items.assign(**labels.set_axis(items.index))


def _listed_items(own: Contender, trial: Trial, catalogue: pd.DataFrame | None) -> pd.DataFrame:
    Ids(own.mix.ids).join(trial.held_out.source.log.items, ours="the lists", theirs="held_out")
    if catalogue is None:
        logs = [each.log.items for each in (trial.train, trial.held_out.source) if each]
        return pd.DataFrame({"quality": 1.0}, union(own.mix.ids, *logs))
    Ids(catalogue.index).join(own.mix.ids, theirs="the lists")
    return catalogue.filter(["title", "group"]).assign(quality=catalogue.get("quality", 1.0))


def _notes(
    own: Contender, plan: FittedPlan | None, trial: Trial, claims: pd.DataFrame
) -> Iterator[str]:
    if unserved := int((own.served < 0).sum()):
        yield f"There is no list for {counted(unserved, 'held-out user')}, who count as no hits."
    if unlisted := int((Ids(claims.index).positions(own.exposure.index) < 0).sum()):
        yield f"Exposure leaves out {counted(unlisted, 'item')} that the catalogue does not list."
    if plan is not None and len(plan.user_ids):
        places = Ids(plan.user_ids).join(trial.held_out.users, ours="the policy", theirs="held_out")
        if strangers := int((places < 0).sum()):
            yield f"The lists for everyone go to {counted(strangers, 'new held-out user')}."
    if plan is not None and plan.terms.per_choice.any():
        yield "Shares here are of exposure, which is not the outcome that the policy shares fairly."
    if trial.train is None:
        yield "To compare with popularity, give the log that was fitted to as train (--train)."


def _result(judge: Judge, own: Contender, found: dict[str, Measured]) -> Evaluation:
    measured = found["evaluated"]
    items, groups = judge.by_item(measured), judge.by_group(measured)
    users = measured.accuracy.by_user.set_axis(judge.held_out.users)
    metrics = {"n_users": float(len(users)), "list_length": own.list_length(), **measured.figures}
    for name, baseline in list(found.items())[1:]:
        prefix = name.replace("-", "_")
        metrics |= {f"{prefix}_{figure}": baseline.figures[figure] for figure in _MAIN}
        for table, other in ((items, judge.by_item(baseline)), (groups, judge.by_group(baseline))):
            if table is not None and other is not None:
                table[[f"{prefix}_exposure", f"{prefix}_hits"]] = other[["exposure", "hits"]]
    if (top := found.get("top-k")) is not None:
        metrics |= measured.accuracy.losses(top.accuracy, judge.error_rate)
        users["loss"] = top.accuracy.by_user["hits"].to_numpy() - users["hits"]
    return Evaluation(
        **{name: measured.figures[name] for name in _MAIN},
        table=pd.DataFrame(
            [each.figures for each in found.values()], pd.Index(found, name="lists")
        ),
        items=items,
        groups=groups,
        users=users,
        metrics=metrics,
        params={},
        notes=[],
    )
