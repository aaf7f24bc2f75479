"""From parsed options to frames and estimators, and from a fitted policy to what is kept."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from fairrec.cli._console import json_line, tell
from fairrec.cli._options import Options
from fairrec.cli._personal import personalized, score_arguments
from fairrec.cli._reading import log_arguments, read_items
from fairrec.cli._tracking import policy_run_name, tell_of_user_ids, track

if TYPE_CHECKING:
    import pandas as pd

    from fairrec.policy import FairAssortmentPolicy
    from fairrec.policy.base import AnyPolicy
    from fairrec.policy.fitted import FittedPlan

_DATA_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx", ".jsonl", ".json", ".gz", ".zip")


def given(name: str) -> bool:
    """Whether the user set this option of the running command."""
    source = click.get_current_context().get_parameter_source(name)
    return source not in (None, ParameterSource.DEFAULT)


def refuse_rival_rules(options: Options) -> None:
    """Refuse a --delta that another option would silently override."""
    if not given("delta"):
        return
    if options["delta"] is not None and options.get("fair_share") is not None:
        raise click.UsageError("--fair-share takes the place of --delta: give one, not both.")
    finds_a_floor = "auto" in str((options.get("fair_share"), options.get("group_fair_share")))
    if given("max_revenue_loss") and not finds_a_floor:
        raise click.UsageError("--max-revenue-loss finds δ for you: give it or --delta, not both.")


def build_policy(options: Options) -> "FairAssortmentPolicy":
    """Return the unfitted estimator that the options describe, once they have been checked."""
    from fairrec.choice import ChoiceModel
    from fairrec.policy import FairAssortmentPolicy
    from fairrec.policy.single import settings_of

    def named_in(estimator: type) -> Options:
        return {name: options[name] for name in estimator().get_params() if name in options}

    refuse_rival_rules(options)
    model = {**named_in(ChoiceModel), "features": list(options.get("features", ())) or None}
    params = {**named_in(FairAssortmentPolicy), "choice_model": ChoiceModel(**model)}
    policy = FairAssortmentPolicy(**params)
    settings_of(policy)
    return policy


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


def fit_policy(log: Path | None, options: Options, previous: Path | None = None) -> "AnyPolicy":
    """Read and fit as the options say, starting from a previous policy file if one is given."""
    policy = _estimator(options, previous)
    keep = [options["by"]] if options.get("by") else []
    if options.get("scheduler") is None:
        frame, items = read_inputs(log, options, keep) if log else (None, read_items(options))
        return policy.fit(frame, items=items, **score_arguments(options))

    from fairrec.logs.cluster.connect import connect
    from fairrec.logs.cluster.log import read_spread

    items = read_items(options)
    with connect(options["scheduler"], options["jobs"]):
        spread = read_spread(log, **log_arguments(options, keep)) if log else None
        return policy.fit(spread, items=items, **score_arguments(options))


def _estimator(options: Options, previous: Path | None) -> "AnyPolicy":
    base = build_policy(options).set_params(warm_start=previous is not None)
    policy: AnyPolicy = base
    if options.get("by") is not None:
        from fairrec.segments import SegmentedPolicy

        policy = SegmentedPolicy(
            base,
            options["by"],
            fairness=options["fairness"],
            candidates=options["candidates"],
            n_jobs=options["jobs"],
        )
    elif stray := [name for name in ("fairness", "candidates") if given(name)]:
        raise click.UsageError(f"--{stray[0]} is about segments: name their column with --by.")
    elif given("jobs") and options["scheduler"] != "local":
        raise click.UsageError("--jobs applies only with --by or --scheduler local.")
    if options.get("personalize"):
        policy = personalized(base, options)
    if previous is None:
        return policy
    loaded = load_policy(previous)
    if type(loaded) is not type(policy):
        option = "--personalize" if "personalized" in (loaded._kind, policy._kind) else "--by"
        raise click.UsageError(f"Use {option} for both this fit and {previous}, or for neither.")
    return loaded.set_params(**policy.get_params(deep=False))


def is_policy_file(path: Path) -> bool:
    """Tell a policy from a log, which can be JSON too. A tool may have reordered its fields."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        text = file.read(64_000_000 if path.suffix == ".json" else 4096).replace(b"\0", b"")
    return text.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"{" and b'"fairrec-policy"' in text


def load_policy(path: Path) -> "AnyPolicy":
    """Open a policy file. The estimators are imported only now, to keep --help quick."""
    from fairrec import policy

    return policy.load_policy(path)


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


def deliver(policy: "AnyPolicy", out: Path, options: Options, source: str) -> None:
    """Save, print and track, in that order, so that no later failure loses the policy."""
    plan = policy._fitted()
    policy.save(out)
    report(policy, options)
    tell(f"Saved the policy to {out}.")
    if run_id := track(policy, {**options, "run_name": policy_run_name(source, plan)}):
        tell_of_user_ids(plan)
    if options["as_json"]:
        click.echo(json_line({**json_figures(plan), "out": str(out), "run_id": run_id}))


def report(policy: "AnyPolicy", options: Options) -> None:
    """Print the summary, unless JSON is wanted, and whatever the user should be warned of."""
    from fairrec.policy.cautions import cautions

    if not options["as_json"]:
        click.echo(f"{policy.summary()}\n")
    for caution in cautions(policy._fitted(), _as_option):
        tell(f"Warning: {caution}")


def _as_option(keyword: str) -> str:
    return "--" + keyword.replace("_", "-").replace("=", " ")


def json_figures(plan: "FittedPlan") -> dict[str, object]:
    candidates = plan.candidates
    names = ("delta_max", "revenue", "upper_bound", "gap", "disparity", "fair_share")
    return {
        **plan.counts(),
        "n_left_out": candidates.left_out,
        "delta": plan.delta,
        "in_force": plan.in_force(),
        **{name: getattr(plan.figures, name) for name in names},
        "price_of_fairness": plan.price_of_fairness,
        "fingerprint": candidates.fingerprint,
        **plan.own_results(),
        "assumptions": list(candidates.assumptions),
        "notes": list(candidates.notes),
    }
