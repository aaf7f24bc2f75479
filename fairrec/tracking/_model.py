"""A policy as an MLflow pyfunc model."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.pyfunc import PythonModel, PythonModelContext
from mlflow.types import ColSpec, DataType, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType, Array

from fairrec._core.version import __version__
from fairrec.exceptions import FairrecError, ParameterError
from fairrec.serving import load_sampler
from fairrec.serving.format import read_document
from fairrec.tracking._store import quiet

POLICY_FILE = "policy.json"
# fairrec with no address, which pip would look up on PyPI; or a file that could say the same.
_UNSAFE_REQUIREMENT = re.compile(r"(?i)\s*(fairrec\s*(\[.*\])?\s*($|[<>=!~;(#]|\s-)|-r|--requirem)")


# Stored models name this class and the artifact "policy": neither can ever be renamed.
class PolicyModel(PythonModel):
    """Serves a logged policy, single or segmented. ``mlflow.pyfunc.load_model`` builds it.

    A request is a row with ``user_id`` (null for a random draw), the segment column if the
    policy has one, and optionally ``exclude``. The answer has ``items`` and ``probability``.
    """

    _skip_type_hint_validation = True  # The signature is written out, not inferred.

    def load_context(self, context: PythonModelContext) -> None:
        self._sampler = load_sampler(context.artifacts["policy"])

    def predict(
        self,
        context: PythonModelContext,
        model_input: pd.DataFrame,
        params: dict[str, Any] | None = None,
    ) -> pd.DataFrame:
        try:
            lists, chances = self._sampler.predict(
                model_input, salt=(params or {}).get("salt"), return_probability=True
            )
        except FairrecError as error:
            # For any other error the server answers with a traceback in place of the cause.
            raise MlflowException.invalid_parameter_value(str(error)) from error
        answer = {"items": pd.array(lists, dtype=object), "probability": chances}
        return pd.DataFrame(answer, index=getattr(model_input, "index", None))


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


def save_model(
    policy_file: Path, folder: Path, model: Model, requirements: Sequence[str] = ()
) -> None:
    """Write the model's folder. `model` holds what ties it to a run."""
    model.metadata = {"fairrec_version": __version__}
    # fairrec itself is not listed: pip would look for it on PyPI, and take a stranger's package.
    pinned = [f"{name}=={version(name)}" for name in ("mlflow", "numpy", "pandas")]
    document = read_document(policy_file)
    example = {"user_id": "visitor-1"}
    if "by" in document:
        example[document["by"]] = document["segments"][0]["value"]
    with quiet("mlflow.pyfunc"):
        mlflow.pyfunc.save_model(
            str(folder),
            python_model=str(Path(__file__).with_name("_model_code.py")),
            artifacts={"policy": policy_file.as_uri()},
            signature=_signature(document),
            input_example=example,
            pip_requirements=[*pinned, *requirements],
            mlflow_model=model,
        )


def _signature(document: dict[str, Any]) -> ModelSignature:
    # With a type, MLflow would turn the id 42 into "42.0" in any batch that also has a null.
    # user_id is required, though it may be null, as MLflow drops a misspelt column silently.
    required = dict.fromkeys(["user_id", *([document["by"]] if "by" in document else [])])
    inputs = [ColSpec(AnyType(), name) for name in required]
    inputs.append(ColSpec(AnyType(), "exclude", required=False))
    records = [document["policy"], *(each["policy"] for each in document.get("segments", []))]
    ids = [item for record in records for item in record["items"]["id"]]
    outputs = [ColSpec(Array(_id_type(ids)), "items"), ColSpec("double", "probability")]
    salt = ParamSpec("salt", "string", document["policy"]["params"]["salt"])
    return ModelSignature(Schema([*inputs]), Schema([*outputs]), ParamSchema([salt]))


def _id_type(ids: list[Any]) -> Any:
    if all(isinstance(item, str) for item in ids):
        return DataType.string
    if all(isinstance(item, int) and abs(item) < 2**63 for item in ids):
        return DataType.long
    return AnyType()
