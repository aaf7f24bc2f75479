"""The code of a fairrec model. MLflow copies this file into the model and runs it on loading."""

from mlflow.models import set_model

try:
    from fairrec.tracking import PolicyModel
except ModuleNotFoundError as error:
    if error.name != "fairrec":
        raise
    raise ImportError(
        "This model needs fairrec. Install it from its repository or a wheel built there: "
        "it is not published on PyPI, so a package of that name there is someone else's."
    ) from None

set_model(PolicyModel())
