"""What a policy's run records."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mlflow.entities import LoggedModelOutput
from mlflow.models import Model

from fairrec.evaluation.exposure_plot import exposure_plot
from fairrec.evaluation.metrics import coverage, gini
from fairrec.exceptions import ParameterError
from fairrec.serving.format import read_document
from fairrec.tracking._model import POLICY_FILE, check_requirements, save_model
from fairrec.tracking._store import reported
from fairrec.tracking.run import KIND, Run, tracked_run

MODEL_NAME = "model"


def log_policy(
    policy: Any,
    *,
    name: str | None = None,
    experiment: str | None = None,
    tags: Mapping[str, object] | None = None,
    metrics: Mapping[str, float] | None = None,
    requirements: Sequence[str] = (),
) -> str:
    """Record a fitted policy: its settings, figures, per-item table, plot, file and model.

    It goes into the active MLflow run if there is one, or a run nested in it if their keys
    clash. Otherwise a new run is made in the store that MLflow was told of, or in ``./mlruns``.

    Parameters
    ----------
    policy : FairAssortmentPolicy or SegmentedPolicy
        Fitted or loaded.
    name : str, optional
        The name of a new run. By default it gives K and δ.
    experiment : str, optional
        By default MLflow's current experiment, or ``"fairrec"``.
    tags, metrics : dict, optional
        More to record, such as a held-out score.
    requirements : list of str
        More pip requirements for the model. fairrec is not on PyPI, so to have MLflow build the
        model's environment, say here where it comes from: ``"fairrec @ git+https://..."``.

    Returns
    -------
    str
        The run's id. The model is ``runs:/<id>/model``.

    Raises
    ------
    TrackingError
        If MLflow fails. The policy is not affected.
    """
    if not hasattr(policy, "save") or not hasattr(policy, "get_params"):
        raise ParameterError(f"log_policy needs a fitted policy, not a {type(policy).__name__}")
    check_requirements(requirements)
    try:
        extra = {key: float(value) for key, value in (metrics or {}).items()}
    except (TypeError, ValueError) as error:
        raise ParameterError(f"every metric must be a number: {error}") from None
    with reported("record the policy", OSError), tempfile.TemporaryDirectory() as folder:
        file = Path(folder, POLICY_FILE)
        policy.save(file)
        document = read_document(file)
        segmented = document["kind"] == "segmented"
        params, figures = _params(policy, document), _metrics(policy, document)
        if clashes := sorted(figures.keys() & extra):
            raise ParameterError(f"metrics cannot replace the policy's own: {', '.join(clashes)}")
        figures |= extra
        items = policy.explain().sort_values("exposure", ascending=False, kind="stable")
        name = name or _name(params)
        with tracked_run(name, experiment=experiment, joins=[*params, *figures]) as run:
            run.set_tags({**(tags or {}), KIND: "policy"})
            run.log_params(params)
            run.log_metrics(figures)
            run.log_file(file)
            run.log_text(str(policy.summary()), "summary.txt")
            run.log_table(items, "exposure.parquet")
            run.log_figure(exposure_plot(items), "exposure.png")
            if segmented:
                run.log_table(policy.table(), "segments.parquet")
            _log_model(run, file, requirements)
    return run.id


def _params(policy: Any, document: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of the fit, which ``set_params`` may since have changed."""
    params = dict(document["policy"]["params"])
    for private in ("salt", "verbose"):
        params.pop(private, None)
    choice = params.pop("choice_model") or {}
    params |= {f"choice_model.{key}": value for key, value in choice.items()}
    params = {key: value for key, value in params.items() if value is not None}
    if document["kind"] == "segmented":
        params |= {"by": document["by"], "fairness": document["segmentation"]["fairness"]}
    return params | {"delta": policy.delta_, "fingerprint": policy.fingerprint_}


def _metrics(policy: Any, document: dict[str, Any]) -> dict[str, float]:
    figures = {
        name: getattr(policy, f"{name}_")
        for name in ("revenue", "upper_bound", "gap", "price_of_fairness", "disparity")
    }
    figures |= {"gini": gini(policy.exposure_), "coverage": coverage(policy.exposure_)}
    figures["n_items"] = len(policy.exposure_)
    if document["kind"] == "segmented":
        figures["n_segments"] = len(policy.policies_)
        figures["n_failed_segments"] = len(policy.failed_)
    else:
        figures["n_assortments"] = len(policy.assortments_)
        figures["delta_max"] = policy.delta_max_
    return figures


def _name(params: dict[str, Any]) -> str:
    delta = "none" if params["delta"] is None else f"{params['delta']:.4g}"
    return f"k={params['k']} delta={delta}" + (f" by {params['by']}" if "by" in params else "")


def _log_model(run: Run, policy_file: Path, requirements: Sequence[str]) -> None:
    """Do what ``mlflow.pyfunc.log_model`` does, but in this run's store and not the global one."""
    with reported("store the model"):
        logged = run.client.create_logged_model(run.experiment_id, MODEL_NAME, run.id)
        model = Model(
            artifact_path=logged.artifact_location,
            run_id=run.id,
            model_uuid=logged.model_id,
            model_id=logged.model_id,
        )
        folder = policy_file.with_name(MODEL_NAME)
        save_model(policy_file, folder, model, requirements)
        run.client.log_model_artifacts(logged.model_id, str(folder))
        run.client.finalize_logged_model(logged.model_id, "READY")
        run.client.log_outputs(run.id, [LoggedModelOutput(logged.model_id, step=0)])
