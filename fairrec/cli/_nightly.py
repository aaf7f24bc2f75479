"""``fairrec nightly``: fit, compare with the policy in service, and replace it only on a pass.

An alias in MLflow's registry says which policy is in service. It moves in one transaction, after
the new policy has been stored and read back, so a job that dies sooner changes nothing that is
served.
"""

import copy
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairrec.cli import _fit, _options
from fairrec.cli._console import json_line, tell
from fairrec.cli._fitting import check_output, given, json_figures, load_policy, report
from fairrec.cli._tracking import quiet_output, run_arguments, tell_of_user_ids
from fairrec.tracking.checks import CHECKS, Check

if TYPE_CHECKING:
    from fairrec.policy.base import AnyPolicy

_REJECTED = 3


@click.command("nightly", cls=_options.Command)
@click.option("--model", default="fairrec", show_default=True, help="The registered model.")
@click.option("--alias", default="champion", show_default=True, help="The alias that is served.")
@click.option("--out", type=_options.OUTPUT, help="On a pass, also replace this policy file.")
@click.option(
    "--requirement", "requirements", multiple=True, help="A pip requirement for the model."
)
@click.option("--controller", is_flag=True, help="Have the model serve through a controller.")
def command(
    log: Path | None,
    previous: Path | None,
    model: str,
    alias: str,
    out: Path | None,
    requirements: tuple[str, ...],
    controller: bool,
    **options: object,
) -> None:
    """Fit a policy as `fit` does, and put it in service if it passes; else exit with 3.

    Each --max option limits a change from the policy in service. 1 turns its check off.
    """
    from fairrec import tracking
    from fairrec.tracking.keys import check_alias
    from fairrec.tracking.promotion import compare
    from fairrec.tracking.search import unused_name

    if given("track") or given("run_name"):
        raise click.UsageError("This job records its own run: drop --(no-)track and --run-name.")
    check_alias(alias)
    _check_out(out)
    candidate = _as_it_would_be_served(_fit.fitted(log, options, previous))
    report(candidate, options)
    checks = compare(tracking.registered_policy(model, alias), candidate, _limits(options))
    passed = all(check.passed for check in checks)
    say = tell if options["as_json"] else click.echo
    say("\n".join(map(str, checks)))
    name, arguments = (
        f"nightly {model} {'passed' if passed else 'rejected'}",
        run_arguments(options),
    )
    with quiet_output():
        run_id = tracking.log_policy(
            candidate,
            name=unused_name(name, arguments["experiment"]),
            tags={"nightly.model": model, "nightly.passed": passed},
            metrics={f"nightly.{check.name}": check.value for check in checks},
            requirements=requirements,
            controller=controller,
            **arguments,
        )
        version = tracking.register_policy(run_id, model, alias=alias) if passed else None
    tell_of_user_ids(candidate._fitted())
    if passed:
        say(f"models:/{model}@{alias} is now version {version}, from run {run_id}.")
    else:
        say(f"Rejected: models:/{model}@{alias} is unchanged. See run {run_id}.")
        tell(f"If the change is meant, run once with {_overrides(checks)}.")
    written = str(out) if passed and out else None
    if written:
        candidate.save(written)
        tell(f"Saved the policy to {written}.")
    if options["as_json"]:
        verdicts = [{**asdict(check), "passed": check.passed} for check in checks]
        result = {"passed": passed, "checks": verdicts, "version": version, "out": written}
        click.echo(json_line({**json_figures(candidate._fitted()), **result, "run_id": run_id}))
    if not passed:
        click.get_current_context().exit(_REJECTED)


def _check_out(out: Path | None) -> None:
    from fairrec.serving import load_sampler

    if out is None:
        return
    if out.exists():
        load_sampler(out)  # Only a policy may be replaced, never a log named by mistake.
    elif not out.resolve().parent.is_dir():
        raise click.UsageError(f"--out: there is no folder {out.parent}.")
    check_output(out)


def _as_it_would_be_served(policy: "AnyPolicy") -> "AnyPolicy":
    """Return the policy as read back from a file, which is how the one in service is judged."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "candidate.json")
        policy.save(file)
        return load_policy(file)


def _limits(options: _options.Options) -> dict[str, float]:
    return {name: options[name] for name in CHECKS}


def _flag(check: str) -> str:
    return f"--max-{check.replace('_', '-')}"


def _overrides(checks: list[Check]) -> str:
    return " ".join(f"{_flag(check.name)} 1" for check in checks if not check.passed)


def _option_of_fit(option: click.Parameter) -> click.Parameter:
    if option.name in ("track", "run_name"):  # Kept, so that they are refused with a reason.
        option = copy.copy(option)
        vars(option)["hidden"] = True
    return option


command.params += [
    click.Option(
        [_flag(name), name],
        type=click.FloatRange(0, 1),
        metavar="SHARE",
        default=default,
        show_default=True,
        help=f"The limit on {meaning}.",
    )
    for name, (default, meaning) in CHECKS.items()
]
command.params += [_option_of_fit(each) for each in _fit.command.params if each.name != "out"]
