"""A policy as an MLflow pyfunc model."""

from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import PythonModel, PythonModelContext

from fairrec.exceptions import FairrecError
from fairrec.serving import load_sampler

LIVE_FIELDS = ()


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
