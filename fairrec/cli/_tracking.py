"""How a command records its result in MLflow."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

import click

from fairrec.cli._console import tell
from fairrec.cli._options import STARTED, Options

if TYPE_CHECKING:
    from fairrec.policy.fitted import FittedPlan

_DEFAULTS = ("k=5", "delta=0.5", "outcome=visibility")


def track(result: object, options: Options, logger: str = "log_policy") -> str | None:
    """Record a run with that function of `fairrec.tracking`; a failure only warns.

    ``options["run_name"]`` is numbered to tell it from earlier runs, unless the user chose it.
    """
    if not options["track"]:
        return None
    try:
        from fairrec import tracking
        from fairrec.tracking.search import unused_name

        chosen = click.get_current_context().params.get("run_name")
        default = options["run_name"]
        name = chosen or (default and unused_name(default, options["experiment"]))
        with quiet_output():
            run_id = getattr(tracking, logger)(result, name=name, **run_arguments(options))
    except Exception as error:  # Whatever went wrong in there, the result is worth keeping.
        tell(f"Warning: tracking failed, but the result is unaffected. {error}")
        return None
    tell(f"Recorded MLflow run {run_id}. See it with `fairrec runs` or `fairrec ui`.")
    return run_id


def run_arguments(options: Options) -> Options:
    """Return the arguments of a logging function that the running command sets."""
    names = [name for name in ("experiment", "watch", "watch_groups") if name in options]
    started = click.get_current_context().meta.get(STARTED)
    return {"started": started, **{name: options[name] for name in names}}


def policy_run_name(source: str, plan: "FittedPlan") -> str:
    """Name a run for its source, and for each main setting that is not the default."""
    outcome = plan.settings.outcome
    settings = [f"k={plan.settings.lists.k}", plan.rule_name()]
    settings.append(f"outcome={outcome if isinstance(outcome, str) else 'mix'}")
    changed = [each for each in settings if each not in _DEFAULTS]
    return " ".join([source, *plan.name_words(), *changed])


def tell_of_user_ids(plan: "FittedPlan") -> None:
    if len(plan.user_ids):
        tell("The run's policy file and model hold user ids and what each user has seen.")


@contextmanager
def quiet_output() -> Iterator[None]:
    """Drop the links that MLflow prints for each run on a server: they would spoil --json."""
    with redirect_stdout(io.StringIO()):
        yield
