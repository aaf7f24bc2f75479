"""A policy file as a stored MLflow model."""

import re
from collections.abc import Sequence
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType, Array

from fairrec._core.version import __version__
from fairrec.exceptions import ParameterError
from fairrec.policy.fitted import FittedPlan
from fairrec.tracking._model import LIVE_FIELDS
from fairrec.tracking._store import no_progress_bars, quiet, reported
from fairrec.tracking.run import KIND, Run

MODEL_NAME = "model"
POLICY_FILE = "policy.json"
# fairrec with no address, which pip would look up on PyPI; or a file that could say the same.
_UNSAFE_REQUIREMENT = re.compile(r"(?i)\s*(fairrec\s*(\[.*\])?\s*($|[<>=!~;(#]|\s-)|-r|--requirem)")
# MLflow copies these from the working folder, and would then build the caller's whole project.
_PROJECT_FILES = ("uv.lock", "pyproject.toml", ".python-version")


def check_requirements(requirements: Sequence[str]) -> None:
    """Refuse what could make pip install someone else's package as fairrec."""
    if not isinstance(requirements, list | tuple) or not all(
        isinstance(each, str) for each in requirements
    ):
        raise ParameterError("requirements must be a list, with one requirement in each string")
    for line in "\n".join(requirements).splitlines():
        if _UNSAFE_REQUIREMENT.match(line):
            raise ParameterError(
                f"the requirement {line!r} could make pip fetch a package called fairrec from "
                "PyPI, where this one is not published. List each requirement itself, and give "
                "fairrec's address: 'fairrec @ git+https://...' or the path of a wheel"
            )


def log_model(
    run: Run, plan: FittedPlan, file: Path, salt: str, requirements: Sequence[str], controller: bool
) -> None:
    """Do what ``mlflow.pyfunc.log_model`` does, but in this run's store and not the global one."""
    # fairrec itself is not listed: pip would look for it on PyPI, and take a stranger's package.
    pinned = [f"{module.__name__}=={module.__version__}" for module in (mlflow, np, pd)]
    example: dict[str, object] = {"user_id": "visitor-1"}
    if plan.by is not None:
        example[plan.by] = next(iter(plan.parts()))
    folder = file.with_name(MODEL_NAME)
    with reported("store the model"), quiet("mlflow.pyfunc"), no_progress_bars():
        logged = run.client.create_logged_model(
            run.experiment_id, MODEL_NAME, run.id, tags={KIND: "policy"}
        )
        mlflow.pyfunc.save_model(
            str(folder),
            python_model=str(Path(__file__).with_name("_model_code.py")),
            artifacts={"policy": str(file)},
            signature=_signature(plan, list(example), salt),
            input_example=example,
            pip_requirements=[*pinned, *requirements],
            model_config={"controller": controller},
            mlflow_model=Model(
                artifact_path=logged.artifact_location,
                run_id=run.id,
                model_uuid=logged.model_id,
                model_id=logged.model_id,
                metadata={"fairrec_version": __version__},
            ),
        )
        for name in _PROJECT_FILES:
            (folder / name).unlink(missing_ok=True)
        run.client.log_model_artifacts(logged.model_id, str(folder))
        run.client.finalize_logged_model(logged.model_id, "READY")
        run.client.log_outputs(run.id, [LoggedModelOutput(logged.model_id, step=0)])


def _signature(plan: FittedPlan, required: list[str], salt: str) -> ModelSignature:
    # With a type, MLflow would turn the id 42 into "42.0" in any batch that also has a null.
    # user_id is required, though it may be null, as MLflow drops a misspelt column.
    inputs = [ColSpec(AnyType(), name) for name in required]
    optional = [name for name in ("exclude", *LIVE_FIELDS) if name not in required]
    inputs += [ColSpec(AnyType(), name, required=False) for name in optional]
    # Unless some field is an array, MLflow makes a request of each id in one request's exclude.
    # No real field can be the array, since MLflow would refuse a batch in which a row lacks it.
    inputs.append(ColSpec(Array(AnyType()), "_unused", required=False))
    ids = [item for part in plan.parts().values() for item in part.plan.candidates.ids.tolist()]
    outputs = [ColSpec(Array(_id_type(ids)), "items"), ColSpec("double", "probability")]
    params = ParamSchema([ParamSpec("salt", "string", salt)])
    return ModelSignature(Schema([*inputs]), Schema([*outputs]), params)


def _id_type(ids: list[object]) -> DataType | AnyType:
    if all(isinstance(item, str) for item in ids):
        return DataType.string
    if all(isinstance(item, int) and abs(item) < 2**63 for item in ids):
        return DataType.long
    return AnyType()
