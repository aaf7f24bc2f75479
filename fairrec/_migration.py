"""Pickles of release 27030ad name private modules that have since moved. This finds them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each module that is gone, the present home of the classes that pickles ask of it.
_MOVED: dict[str, dict[str, str]] = {
    "_policy": {},
    "_policy.params": {"Unsaved": "policy.params:Unsaved"},
    "_policy.plan": {"Plan": "policy.plan:Plan"},
    "_policy.shelf": {"Shelf": "policy.candidates:Candidates"},
    "planning._fairness": {
        "Fairness": "planning:Fairness",
        "Outcome": "planning:Outcome",
        "Comparison": "_migration:_Discarded",
    },
    "planning._problem": {"Problem": "planning:Problem"},
    "planning._solution": {"Solution": "planning:Solution"},
    "segments._policy": {"SegmentedPolicy": "segments:SegmentedPolicy"},
    "segments._record": {"Segmentation": "policy.segmented.record:SegmentedPlan"},
    "serving._distribution": {"Distribution": "serving.distribution:Distribution"},
    "serving._sampler": {"Sampler": "serving:Sampler"},
    "serving._segmented": {"SegmentedSampler": "serving:SegmentedSampler"},
    "serving._stream": {"Stream": "_core.seeds:Stream"},
}


class _Discarded:
    """Stands for a part that its owner now rebuilds."""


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
