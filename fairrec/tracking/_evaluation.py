"""What the runs of a frontier and an audit record."""

from typing import TYPE_CHECKING

from fairrec.evaluation.tradeoff import Frontier
from fairrec.exceptions import ParameterError
from fairrec.tracking.run import KIND, tracked_run

if TYPE_CHECKING:
    from fairrec.evaluation import Audit


def log_frontier(
    frontier: Frontier, *, name: str | None = None, experiment: str | None = None
) -> str:
    """Record a frontier: a run with its table and plot, and a nested run for each δ.

    Parameters
    ----------
    frontier : Frontier
        From `fairrec.evaluation.frontier`.
    name, experiment : str, optional
        As in `log_policy`, which also says where the run goes.

    Returns
    -------
    str
        The id of the parent run.
    """
    if not isinstance(frontier, Frontier):
        raise ParameterError(f"log_frontier needs a Frontier, not a {type(frontier).__name__}")
    points = frontier.table.to_dict("records")
    figures = {"delta_max": frontier.delta_max, "n_points": len(points)}
    keys = [*frontier.params, *figures]
    with tracked_run(name or "frontier", experiment=experiment, joins=keys) as run:
        run.set_tags({KIND: "frontier"})
        run.log_params(frontier.params)
        run.log_metrics(figures)
        run.log_table(frontier.table, "frontier.parquet")
        run.log_figure(frontier.plot(), "frontier.png")
        for point in points:
            delta = point.pop("delta")
            with run.child(f"delta={delta:.4g}") as child:
                child.set_tags({KIND: "frontier_point"})
                child.log_params({**frontier.params, "delta": delta})
                child.log_metrics(point)
    return run.id


def log_audit(audit: "Audit", *, name: str | None = None, experiment: str | None = None) -> str:
    """Record an audit: its verdict, figures, tables and HTML report.

    Parameters
    ----------
    audit : Audit
        From `fairrec.evaluation.audit`.
    name, experiment : str, optional
        As in `log_policy`, which also says where the run goes.

    Returns
    -------
    str
        The run's id.
    """
    from fairrec.evaluation import Audit

    if not isinstance(audit, Audit):
        raise ParameterError(f"log_audit needs an Audit, not a {type(audit).__name__}")
    figures = {**audit.metrics, "breach": float(audit.breach)}
    params = {key: value for key, value in audit.params.items() if value is not None}
    keys = [*params, *figures]
    with tracked_run(name or "audit", experiment=experiment, joins=keys) as run:
        run.set_tags({KIND: "audit"})
        run.log_params(params)
        run.log_metrics(figures)
        run.log_text(audit.html(), "report.html")
        run.log_text(str(audit.summary()), "summary.txt")
        for part in ("items", "groups", "segments", "findings"):
            if (table := getattr(audit, part)) is not None:
                run.log_table(table, f"{part}.parquet")
    return run.id
