"""From parsed options to frames and estimators, and from a fitted policy to what is kept."""

import errno
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from fairrec.cli._console import json_line, tell

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.policy import FairAssortmentPolicy

Options = Mapping[str, Any]

_FIGURES = (
    *("delta", "delta_max", "revenue", "upper_bound", "gap"),
    *("price_of_fairness", "disparity", "fingerprint"),
)
_DATA_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx", ".jsonl", ".json", ".gz", ".zip")


def given(name: str) -> bool:
    """Whether the user set this option of the running command."""
    source = click.get_current_context().get_parameter_source(name)
    return source not in (None, ParameterSource.DEFAULT)


def refuse_both_deltas() -> None:
    if given("delta") and given("max_revenue_loss"):
        raise click.UsageError("--max-revenue-loss finds δ for you: give it or --delta, not both.")


def build_policy(options: Options) -> "FairAssortmentPolicy":
    """Return the unfitted estimator that the options describe, once they have been checked."""
    from fairrec.choice import ChoiceModel
    from fairrec.policy import FairAssortmentPolicy
    from fairrec.policy.params import check_params

    def named_in(estimator: Any) -> dict[str, Any]:
        return {name: options[name] for name in estimator().get_params() if name in options}

    refuse_both_deltas()
    model = {**named_in(ChoiceModel), "features": list(options.get("features", ())) or None}
    params = {**named_in(FairAssortmentPolicy), "choice_model": ChoiceModel(**model)}
    policy = FairAssortmentPolicy(**params)
    check_params(policy.get_params(deep=False))
    return policy


def read_items(options: Options) -> "pd.DataFrame | None":
    from fairrec.logs import read_catalogue

    if options["items"] is None:
        for name in ("item_columns", "item_encoding", "item_sheet"):
            if options[name]:
                flag = name.replace("_", "-").removesuffix("s")
                raise click.UsageError(f"--{flag} describes the catalogue: give one with --items.")
        return None
    return read_catalogue(
        options["items"],
        columns=options["item_columns"],
        encoding=options["item_encoding"] or options["encoding"],
        decimal=options["decimal"],
        sheet=options["item_sheet"],
    )


def log_arguments(options: Options, keep: Iterable[str] = ()) -> dict[str, Any]:
    """Return the arguments of ``read_log``. Other columns than the standard and ``keep`` may go."""
    names = ("columns", "encoding", "decimal", "date_order", "sheet")
    return {
        **{name: options[name] for name in names},
        "keep": [*options.get("features", ()), *keep],
    }


def read_inputs(
    log: Path, options: Options, keep: Iterable[str] = ()
) -> tuple["pd.DataFrame", "pd.DataFrame | None"]:
    """Return the log and the catalogue."""
    from fairrec._core.progress import progress_line
    from fairrec.logs import read_log

    if is_policy_file(log):
        command = click.get_current_context().command.name
        hint = "name it with --policy" if command == "audit" else "see `fairrec replan`"
        raise click.UsageError(f"{log} is a policy, but LOG must be a log. For a policy, {hint}.")
    with progress_line("auto", "Reading"):
        items = read_items(options)
        return read_log(log, **log_arguments(options, keep)), items


def fit_policy(log: Path | None, options: Options, previous: Path | None = None) -> Any:
    """Read and fit as the options say, starting from a previous policy file if one is given."""
    policy = _estimator(options, previous)
    if log is None:
        return policy.fit(None, items=read_items(options))
    keep = [options["by"]] if options.get("by") else []
    if options.get("scheduler") is None:
        frame, items = read_inputs(log, options, keep)
        return policy.fit(frame, items=items)

    from fairrec.logs.cluster.connect import connect
    from fairrec.logs.cluster.log import read_spread

    items = read_items(options)
    with connect(options["scheduler"], options["jobs"]):
        return policy.fit(read_spread(log, **log_arguments(options, keep)), items=items)


def _estimator(options: Options, previous: Path | None) -> Any:
    policy: Any = build_policy(options).set_params(warm_start=previous is not None)
    if options.get("by") is not None:
        from fairrec.segments import SegmentedPolicy

        policy = SegmentedPolicy(
            policy,
            options["by"],
            fairness=options["fairness"],
            candidates=options["candidates"],
            n_jobs=options["jobs"],
        )
    elif stray := [name for name in ("fairness", "candidates") if given(name)]:
        raise click.UsageError(f"--{stray[0]} is about segments: name their column with --by.")
    elif given("jobs") and options["scheduler"] != "local":
        raise click.UsageError("--jobs applies only with --by or --scheduler local.")
    if previous is None:
        return policy
    loaded = load_policy(previous)
    if type(loaded) is not type(policy):
        raise click.UsageError(f"Use --by for both this fit and {previous}, or for neither.")
    return loaded.set_params(**policy.get_params(deep=False))


def is_policy_file(path: Path) -> bool:
    """Tell a policy from a log, which can be JSON too. A tool may have reordered its fields."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        text = file.read(64_000_000 if path.suffix == ".json" else 4096).replace(b"\0", b"")
    return text.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"{" and b'"fairrec-policy"' in text


def load_policy(path: Path) -> Any:
    """Open a policy file of either kind as an estimator."""
    from fairrec.serving.format import read_document

    if read_document(path)["kind"] == "segmented":
        from fairrec.segments import SegmentedPolicy

        return SegmentedPolicy.load(path)
    from fairrec.policy import FairAssortmentPolicy

    return FairAssortmentPolicy.load(path)


def check_output(out: Path, *inputs: Path | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    if out.exists() and any(path is not None and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out would overwrite {out}, which this command reads.")
    if out.exists() and not out.is_file():
        return
    folder = out.resolve().parent
    if not folder.is_dir():
        raise OSError(errno.ENOENT, "no such folder to write in", str(out.parent))
    if not os.access(folder, os.W_OK):
        raise OSError(errno.EACCES, "cannot write in this folder", str(out.parent))


def check_document_output(out: Path, suffix: str, *inputs: Path | None) -> None:
    """Also refuse a name that promises another format: it may be that of the user's data."""
    check_output(out, *inputs)
    if out.suffix.lower() in set(_DATA_SUFFIXES) - {suffix}:
        raise click.UsageError(
            f"--out writes {suffix[1:].upper()}, so name it {out.stem}{suffix}, not {out.name}."
        )


def track(result: Any, options: Options, logger: str = "log_policy") -> str | None:
    """Record a run with that function of `fairrec.tracking`; a failure only warns."""
    if not options["track"]:
        return None
    try:
        from fairrec import tracking

        record = getattr(tracking, logger)
        run_id = record(result, name=options["run_name"], experiment=options["experiment"])
    except Exception as error:  # Whatever went wrong in there, the result is worth keeping.
        tell(f"Warning: tracking failed, but the result is unaffected. {error}")
        return None
    tell(f"Recorded MLflow run {run_id}. See it with `fairrec runs` or `fairrec ui`.")
    return run_id


def deliver(policy: Any, out: Path, options: Options, run_name: str) -> None:
    """Save, print and track, in that order, so that no later failure loses the policy."""
    policy.save(out)
    if not options["as_json"]:
        click.echo(f"{policy.summary()}\n")
    else:
        _warn_of_idle_delta(policy)
    tell(f"Saved the policy to {out}.")
    run_id = track(policy, {**options, "run_name": options["run_name"] or run_name})
    if options["as_json"]:
        click.echo(json_line({**_figures(policy), "out": str(out), "run_id": run_id}))


def _warn_of_idle_delta(policy: Any) -> None:
    shelves = policy.policies_.values() if hasattr(policy, "policies_") else [policy]
    most = max(shelf.delta_max_ for shelf in shelves)
    if most > 0 and all(shelf.delta_max_ <= (shelf.delta_ or 0) for shelf in shelves):
        tell(f"Warning: δ does not bind: it is not below delta_max = {most:.4g}.")


def _figures(policy: Any) -> dict[str, Any]:
    figures = {name: getattr(policy, f"{name}_", None) for name in _FIGURES}
    shelf = getattr(policy, "pooled_", policy)._plan.shelf
    figures = {"n_items": len(policy.exposure_), "n_left_out": shelf.left_out, **figures}
    if hasattr(policy, "policies_"):
        figures["n_segments"] = len(policy.policies_)
        figures["failed_segments"] = {str(value): why for value, why in policy.failed_.items()}
    else:
        figures["n_assortments"] = len(policy.assortments_)
    return {**figures, "assumptions": list(shelf.assumptions), "notes": list(shelf.notes)}
