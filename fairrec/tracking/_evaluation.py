"""What the runs of a frontier, an audit and an evaluation record."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from fairrec.evaluation import Audit, Evaluation, Frontier
from fairrec.evaluation.plots import to_png
from fairrec.exceptions import ParameterError
from fairrec.tracking._watch import watched_exposure
from fairrec.tracking.run import KIND, Result, recorded, table_files
from fairrec.tracking.search import unused_name


def log_frontier(
    frontier: Frontier,
    *,
    name: str | None = None,
    experiment: str | None = None,
    started: datetime | None = None,
) -> str:
    """Record a frontier: a run with its table and plot, and a nested run for each point.

    Parameters
    ----------
    frontier : Frontier
        From `fairrec.evaluation.frontier`.
    name, experiment, started : optional
        As in `log_policy`, which also says where the run goes.

    Returns
    -------
    str
        The id of the parent run.
    """
    _require(frontier, Frontier, "log_frontier needs a Frontier")
    points, setting = frontier.table.to_dict("records"), frontier.setting
    result = Result(
        "frontier",
        {**frontier.params, "setting": setting},
        {"delta_max": frontier.delta_max, "n_points": len(points)},
        {
            **table_files({"frontier": frontier.table, "baselines": frontier.baselines}),
            "frontier.png": to_png(frontier.plot()),
        },
    )
    name = name or unused_name("frontier", experiment)
    with recorded(result, name, experiment, started) as run:
        for point in points:
            value = point.pop(setting)
            with run.child(f"{setting}={value:.4g}") as child:
                child.set_tags({KIND: "frontier_point"})
                child.log_params({**frontier.params, setting: value})
                child.log_metrics(point)
    return run.id


def log_audit(
    audit: Audit,
    *,
    name: str | None = None,
    experiment: str | None = None,
    watch: Iterable[object] = (),
    watch_groups: Iterable[object] = (),
    started: datetime | None = None,
) -> str:
    """Record an audit: its verdict, figures, tables and HTML report.

    Parameters
    ----------
    audit : Audit
        From `fairrec.evaluation.audit`.
    name, experiment, watch, watch_groups, started : optional
        As in `log_policy`, which also says where the run goes.

    Returns
    -------
    str
        The run's id.
    """
    _require(audit, Audit, "log_audit needs an Audit")
    watched = watched_exposure(audit.items, watch, watch_groups)
    tables = {part: getattr(audit, part) for part in ("items", "groups", "segments", "findings")}
    result = Result(
        "audit",
        _set(audit.params),
        {**audit.metrics, "breach": float(audit.breach), **watched},
        {"report.html": audit.html(), "summary.txt": str(audit.summary()), **table_files(tables)},
    )
    name = name or unused_name("audit", experiment)
    with recorded(result, name, experiment, started) as run:
        return run.id


def log_evaluation(
    evaluation: Evaluation,
    *,
    name: str | None = None,
    experiment: str | None = None,
    started: datetime | None = None,
) -> str:
    """Record an evaluation: its figures, summary and tables, but not the table of users.

    Parameters
    ----------
    evaluation : Evaluation
        From `fairrec.evaluation.evaluate`.
    name, experiment, started : optional
        As in `log_policy`, which also says where the run goes.

    Returns
    -------
    str
        The run's id.
    """
    _require(evaluation, Evaluation, "log_evaluation needs an Evaluation")
    tables = {part: getattr(evaluation, part) for part in ("table", "items", "groups")}
    files = {"summary.txt": str(evaluation.summary()), **table_files(tables)}
    result = Result("evaluation", _set(evaluation.params), evaluation.metrics, files)
    name = name or unused_name("evaluation", experiment)
    with recorded(result, name, experiment, started) as run:
        return run.id


def _require(result: object, kind: type, need: str) -> None:
    if not isinstance(result, kind):
        raise ParameterError(f"{need}, not a {type(result).__name__}")


def _set(params: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in params.items() if value is not None}
