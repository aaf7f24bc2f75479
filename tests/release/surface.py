"""The public surface as plain data.

``python -m tests.release.surface > tests/release/surface-COMMIT.json`` pins a release.
"""

import dataclasses
import inspect
import json
from importlib import import_module

import click

PACKAGES = [
    "fairrec",
    "fairrec.choice",
    "fairrec.cli",
    "fairrec.datasets",
    "fairrec.evaluation",
    "fairrec.exceptions",
    "fairrec.logs",
    "fairrec.planning",
    "fairrec.planning.oracles",
    "fairrec.segments",
    "fairrec.serving",
    "fairrec.tracking",
]
JOBS = ["nightly", "movielens_study", "outcome_study", "synthetic_study"]


def arguments(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]


def members(cls):
    """Return the arguments of each method that fairrec defines, and None for other members."""
    found = dict.fromkeys(getattr(cls, "_fields", ()))
    if dataclasses.is_dataclass(cls):
        found |= {field.name: None for field in dataclasses.fields(cls)}
    for base in cls.__mro__:
        for name in vars(base) if base.__module__.startswith("fairrec") else ():
            value = getattr(cls, name, None)
            ours = inspect.isroutine(value) and (value.__module__ or "").startswith("fairrec")
            found[name] = arguments(value) if ours else None
    kept = ("__init__", "__contains__", "__iter__", "__next__", "__len__")
    return {name: found[name] for name in sorted(found) if name[0] != "_" or name in kept}


def describe(value):
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1] if base.__name__[0] != "_"]
        return {"bases": bases, "members": members(value)}
    return {"arguments": arguments(value)} if inspect.isfunction(value) else {}


def options(command):
    def plain(default):
        simple = isinstance(default, str | int | float | list | tuple)
        return json.loads(json.dumps(default)) if simple else None

    return {
        spelling: {
            "default": plain(each.default),
            "required": each.required,
            "flag": getattr(each, "is_flag", False),
            "multiple": each.multiple,
            "nargs": each.nargs,
            "choices": list(getattr(each.type, "choices", ())),
        }
        for at, each in enumerate(command.params)
        for spelling in (
            [*each.opts, *each.secondary_opts]
            if isinstance(each, click.Option)
            else [f"argument {sum(isinstance(p, click.Argument) for p in command.params[:at])}"]
        )
    }


def surface():
    names = {}
    for package in map(import_module, PACKAGES):
        public = getattr(package, "__all__", [name for name in vars(package) if name[0] != "_"])
        names |= {f"{package.__name__}.{name}": describe(getattr(package, name)) for name in public}
    main = import_module("fairrec.cli").main
    context = click.Context(main)
    commands = {"fairrec": main}
    commands |= {f"fairrec {n}": main.get_command(context, n) for n in main.list_commands(context)}
    commands |= {f"pipelines.{job}": import_module(f"pipelines.{job}").main for job in JOBS}
    return {"names": names, "commands": {name: options(each) for name, each in commands.items()}}


if __name__ == "__main__":
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        + "\n}"
        for section, entries in surface().items()
    )
    print("{" + ",\n".join(sections) + "}")
