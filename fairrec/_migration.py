"""Pickles of release 27030ad name private modules that have since moved or changed.

This finds their classes, and restates the plans that they hold.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

# For each module that is gone, the present home of the classes that pickles ask of it.
_MOVED: dict[str, dict[str, str]] = {
    "_policy": {},
    "_policy.params": {"Unsaved": "_migration:_Released"},
    "_policy.plan": {"Plan": "_migration:_Released"},
    "_policy.shelf": {"Shelf": "_migration:_Released"},
    "evaluation._frontier": {"Frontier": "evaluation:Frontier"},
    "planning._fairness": {
        "Fairness": "planning:Fairness",
        "Outcome": "planning:Outcome",
        "Comparison": "_migration:_Discarded",
    },
    "planning._problem": {"Problem": "planning:Problem"},
    "planning._solution": {"Solution": "planning:Solution"},
    "segments._policy": {"SegmentedPolicy": "segments:SegmentedPolicy"},
    "segments._record": {"Segmentation": "_migration:_Released"},
    "serving._distribution": {"Distribution": "serving.distribution:Distribution"},
    "serving._sampler": {"Sampler": "serving:Sampler"},
    "serving._segmented": {"SegmentedSampler": "serving:SegmentedSampler"},
    "serving._stream": {"Stream": "_core.seeds:Stream"},
}


class _Discarded:
    """Stands for a part that its owner now rebuilds."""


class _Released(SimpleNamespace):
    """Holds the fields of a part that `policy_state` restates."""


def policy_state(released: Mapping[str, object]) -> dict[str, object]:
    """Return a released estimator's state as version 1, which holds its plan as a file does."""
    state = {**_keywords(released), "_version": 1}
    if isinstance(plan := state.pop("_plan", None), _Released):
        state["_saved_plan"] = {"policy": _record(plan)}
    if isinstance(found := state.pop("_segmentation", None), _Released):
        failed = [
            {"value": s, "share": found.shares[s], "cause": c} for s, c in found.failed.items()
        ]
        state["_saved_plan"] = {
            "by": found.by,
            "segmentation": {**vars(found), "failed": failed},
            "policy": _record(found.pooled),
            "segments": [
                {"value": segment, "share": found.shares[segment], "policy": _record(plan)}
                for segment, plan in found.plans.items()
            ],
        }
    return state


def _keywords(released: Mapping[str, object]) -> dict[str, object]:
    marks = {
        name: {"unsaved": value.name}
        for name in ("oracle", "choice_model")
        if isinstance(value := released.get(name), _Released)
    }
    return {**released, **marks}


def _record(plan: _Released) -> dict[str, object]:
    shelf, solution = plan.shelf, plan.solution
    names = {"id": "ids", "weight": "weights", "revenue": "revenues", "count": "counts"}
    names |= {"title": "titles", "group": "groups"}
    names |= {name: name for name in ("quality", "min_exposure", "max_exposure")}
    columns = {name: getattr(shelf, held) for name, held in names.items()}
    columns["exposure"] = solution.exposure
    return {
        "params": _keywords(plan.params),
        "result": {
            **vars(solution),
            "revenue_only": plan.revenue_only,
            "delta_max": plan.delta_max,
        },
        "source": vars(shelf),
        "items": {name: values.tolist() for name, values in columns.items() if values is not None},
        "assortments": solution.assortments,
        "probabilities": solution.probabilities,
    }


class _ReleasedModules(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        known = package == "fairrec" and module in _MOVED
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        for name, place in _MOVED[module.__name__.removeprefix("fairrec.")].items():
            home, attribute = place.split(":")
            setattr(module, name, getattr(import_module(f"fairrec.{home}"), attribute))


def open_released_pickles() -> None:
    """Answer for the modules that are gone. Last in line, so that no other import is touched."""
    sys.meta_path.append(_ReleasedModules())
