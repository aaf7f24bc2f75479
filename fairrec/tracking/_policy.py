"""What a policy's run records."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from fairrec._core.logit import is_shown
from fairrec.evaluation.exposure_plot import exposure_plot, group_plot
from fairrec.evaluation.metrics import gini
from fairrec.evaluation.plots import to_png
from fairrec.exceptions import ParameterError
from fairrec.policy.base import AnyPolicy, fitted_plan
from fairrec.policy.explain import group_table, item_table
from fairrec.policy.fitted import FittedPlan
from fairrec.tracking._saving import MODEL_NAME, POLICY_FILE, check_requirements, log_model
from fairrec.tracking._store import reported
from fairrec.tracking._watch import watched_exposure
from fairrec.tracking.keys import callers_keys, callers_metrics
from fairrec.tracking.run import Result, recorded, table_files
from fairrec.tracking.search import unused_name

_FIGURES = ("revenue", "upper_bound", "gap", "disparity", "fair_share", "delta_max")


def log_policy(
    policy: AnyPolicy,
    *,
    name: str | None = None,
    experiment: str | None = None,
    tags: Mapping[str, object] | None = None,
    metrics: Mapping[str, float] | None = None,
    requirements: Sequence[str] = (),
    watch: Iterable[object] = (),
    watch_groups: Iterable[object] = (),
    controller: bool = False,
    started: datetime | None = None,
) -> str:
    """Record a fitted policy: its settings, figures, tables, plots, file and model.

    It goes into the active MLflow run if there is one, or into a run nested in it if a key, a file
    or a model would clash. Otherwise a new run is made in the store that MLflow was told of, or
    in ``./mlruns``.

    Parameters
    ----------
    policy : FairAssortmentPolicy, SegmentedPolicy or PersonalizedPolicy
        Fitted or loaded. The file and the model of a personalised policy hold its user ids and
        what each user has seen.
    name : str, optional
        The name of a new run. By default it gives K and the rules in force, and a number if
        another run has that name.
    experiment : str, optional
        By default MLflow's current experiment, or ``"fairrec"``.
    tags, metrics : dict, optional
        More to record, such as a held-out score. A name that MLflow cannot take is changed, with
        a warning: ``ndcg@10`` becomes ``ndcg_at_10``.
    requirements : list of str
        More pip requirements for the model. fairrec is not on PyPI, so to have MLflow build the
        model's environment, say here where it comes from: ``"fairrec @ git+https://..."``.
    watch, watch_groups : list
        Up to 50 item ids and 50 groups, whose exposure becomes a metric that MLflow can chart.
    controller : bool
        Have the model answer every request from a controller, one in each worker.
    started : datetime, optional
        When the work began. By default a new run lasts as long as the fit and the recording took.

    Returns
    -------
    str
        The run's id. The model is ``runs:/<id>/model``.

    Raises
    ------
    TrackingError
        If MLflow fails. The policy is not affected.
    """
    plan = fitted_plan(policy, "log_policy")
    started = started or datetime.now(UTC) - timedelta(seconds=policy._seconds)
    check_requirements(requirements)
    if not isinstance(controller, bool):
        raise ParameterError(f"controller must be True or False, not {controller!r}")
    items = item_table(plan).sort_values("exposure", ascending=False, kind="stable")
    figures = _metrics(plan) | watched_exposure(items, watch, watch_groups)
    extra, labels = callers_metrics(metrics), callers_keys(tags, "tag")
    if clashes := sorted(figures.keys() & extra):
        raise ParameterError(f"metrics cannot replace the policy's own: {', '.join(clashes)}")
    if len(plan.user_ids):
        labels["fairrec.holds_user_ids"] = True
    with reported("record the policy", OSError), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, POLICY_FILE)
        policy.save(file)
        files = {POLICY_FILE: file, "summary.txt": str(policy.summary()), **_views(plan, items)}
        result = Result("policy", _params(plan), figures | extra, files, labels, MODEL_NAME)
        name = name or unused_name(_name(plan), experiment)
        with recorded(result, name, experiment, started) as run:
            log_model(run, plan, file, policy._salt(), requirements, controller)
    return run.id


def _params(plan: FittedPlan) -> dict[str, object]:
    """Return the settings of the fit, with the limits in force in place of those asked for."""
    params = plan.saved_params() | plan.in_force()
    for private in ("salt", "verbose"):
        params.pop(private, None)
    if isinstance(choice := params.pop("choice_model", None), dict):
        params |= {f"choice_model.{key}": value for key, value in choice.items()}
    params = {key: value for key, value in params.items() if value is not None}
    return params | {"delta": plan.delta, "fingerprint": plan.candidates.fingerprint}


def _metrics(plan: FittedPlan) -> dict[str, float | None]:
    exposure = plan.figures.exposure
    return {
        **{name: getattr(plan.figures, name) for name in _FIGURES},
        **plan.counts(),
        "price_of_fairness": plan.price_of_fairness,
        "gini": gini(exposure),
        "coverage": float(is_shown(exposure).mean()),
    }


def _views(plan: FittedPlan, items: pd.DataFrame) -> dict[str, str | bytes]:
    """Return the files of the run's tables and plots."""
    tables, plots = {"exposure": items, **plan.tables()}, {}
    plots["exposure.png"] = exposure_plot(items, plan.rule_words())
    if (groups := group_table(plan)) is not None:
        tables["groups"], plots["groups.png"] = groups, group_plot(groups, plan.rule_words())
    return {**table_files(tables), **{name: to_png(plot) for name, plot in plots.items()}}


def _name(plan: FittedPlan) -> str:
    return " ".join([f"k={plan.settings.lists.k}", plan.rule_name(), *plan.name_words()])
