"""A policy as an MLflow pyfunc model. Loading one needs only MLflow, pandas and NumPy."""

import os

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import PythonModel, PythonModelContext

from fairrec.exceptions import FairrecError
from fairrec.serving import Controller, load_sampler
from fairrec.serving.format import read_header
from fairrec.tracking._bodies import (
    has_fragile_ids,
    listen_for_dropped_fields,
    refuse_dropped_fields,
    refuse_spread,
    refuse_text_arrays,
    requests_as_sent,
)

LIVE_FIELDS = ("scores", "candidates")
"""Those that only a controller can honour."""


# Stored models name this class and the artifact "policy": neither can ever be renamed.
class PolicyModel(PythonModel):
    """Serves a logged policy of any kind. ``mlflow.pyfunc.load_model`` builds it.

    A request is a row with ``user_id`` (null for a random draw), the segment column if the
    policy has one, and optionally ``exclude``, ``scores`` and ``candidates``. The answer has
    ``items`` and ``probability``.

    A request with scores or candidates goes to this process's controller, and so does every
    request if the policy was logged with ``controller=True``. Its probability is null.
    """

    __module__ = "fairrec.tracking"
    _skip_type_hint_validation = True  # The signature is written out, not inferred.

    def load_context(self, context: PythonModelContext) -> None:
        """Open the policy. MLflow calls this once in each worker."""
        self._sampler = load_sampler(context.artifacts["policy"])
        self._fragile_ids = has_fragile_ids(read_header(context.artifacts["policy"]))
        settings = context.model_config or {}  # The models of 0.1.0 have none.
        self._always_live, self._may_spread = bool(settings.get("controller")), not settings
        self._controllers: dict[int, Controller] = {}
        listen_for_dropped_fields()

    def predict(
        self,
        context: PythonModelContext,
        model_input: pd.DataFrame,
        params: dict[str, str] | None = None,
    ) -> pd.DataFrame:
        """Return a list and its probability for each request. ``params`` may hold a ``salt``."""
        try:
            requests = requests_as_sent(model_input)
            refuse_dropped_fields(requests.columns)
            if self._may_spread:
                refuse_spread(requests)
            if self._fragile_ids:
                refuse_text_arrays(requests)
            return self._answer(requests, (params or {}).get("salt"))
        except FairrecError as error:
            # For any other error the server answers with a traceback in place of the cause.
            raise MlflowException.invalid_parameter_value(str(error)) from error

    def _answer(self, requests: pd.DataFrame, salt: str | None) -> pd.DataFrame:
        fresh = [name for name in LIVE_FIELDS if name in requests and name != self._sampler.by]
        live = np.full(len(requests), self._always_live)
        for name in fresh:
            live |= requests[name].notna().to_numpy()
        lists = np.empty(len(requests), object)
        # JSON has no NaN, so a chance that is not known must stay None.
        chances = np.empty(len(requests), object if live.any() else float)
        if not live.all():
            planned = requests[~live].drop(columns=fresh) if fresh else requests
            drawn, chances[~live] = self._sampler.predict(
                planned, salt=salt, return_probability=True
            )
            lists[~live] = np.fromiter(drawn, object, len(drawn))
        if live.any():
            steered = self._controller().predict(requests[live])
            lists[live] = np.fromiter(steered, object, len(steered))
        return pd.DataFrame({"items": lists, "probability": chances}, index=requests.index)

    def _controller(self) -> Controller:
        """Return this process's own controller: a forked worker must not repeat its parent's."""
        worker = os.getpid()
        if worker not in self._controllers:
            # If two threads get here at once, both go on with the controller that is kept.
            self._controllers.setdefault(worker, self._sampler.controller())
        return self._controllers[worker]
