"""What the arrays of a personalised policy must hold."""

import math
import reprlib
from dataclasses import fields

import numpy as np

from fairrec._core.logit import choice_chances
from fairrec._core.types import Json
from fairrec.exceptions import PolicyFileError
from fairrec.serving._plan import ServedPlan
from fairrec.serving.users import UNPLANNED, UserPlans, keyed_blocks, owners

_NUMBERS = ("traffic", "probabilities", "candidate_weights")


def check_users(body: Json) -> None:
    """Check the arrays of a body whose other fields have passed."""
    plan, users = ServedPlan.of(body["policy"], body["personal"]), _typed(body["arrays"])
    _check_ids(users)
    _check_layout(users, len(plan.ids))
    with np.errstate(all="ignore"):
        _check_probabilities(users)
        for _, found in users.find_listed(users.seen_starts, users.seen_items):
            _require(found.max(initial=-1) < 0, "lists holds an item that its user has seen")
        exposure, market_share = _checked_shares(users, plan)
        revenue = float(market_share @ plan.numbers["revenue"])
    for name, found in (("exposure", exposure), ("market_share", market_share)):
        errors = np.abs(found - plan.numbers[name])
        item = reprlib.repr(plan.ids[errors.argmax()])
        _require(errors.max() <= 1e-6, f"the users' lists do not give item {item} its {name}")
    _require(
        math.isclose(revenue, body["personal"]["revenue"], rel_tol=1e-6),
        f"personal.revenue is {body['personal']['revenue']:.9g}, but the lists give {revenue:.9g}",
    )


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise PolicyFileError(problem)


def _typed(arrays: dict[str, np.ndarray]) -> UserPlans:
    names = [field.name for field in fields(UserPlans)]
    for name in list(arrays):
        if name not in names:
            del arrays[name]  # From a later release, like any other unknown field.
    if arrays.keys().isdisjoint(UNPLANNED):
        names = [name for name in names if name not in UNPLANNED]
    for name in names:
        _require(name in arrays, f"the array {name!r} is missing")
        kind = "u" if name.endswith("_ids") else "f" if name in _NUMBERS else "i"
        right = arrays[name].dtype.kind == kind and arrays[name].ndim == 1 + (name == "lists")
        _require(right, f"the array {name!r} has the wrong type or shape")
    return UserPlans(**arrays)


def _check_ids(users: UserPlans) -> None:
    _require(len(users.traffic), "user_ids must list an id for each user")
    for name, held, count in (
        ("user_ids", "ids", len(users.traffic)),
        ("unplanned_ids", "unplanned", len(users.unplanned_starts) - 1),
    ):
        try:
            ids = getattr(users, held)
        except (ValueError, RecursionError):
            raise PolicyFileError(f"{name} is not JSON") from None
        listed = type(ids) is list and set(map(type, ids)) <= {int, str}
        _require(listed and len(ids) == count, f"{name} must list an id for each user")
        texts = set(map(str, ids))
        _require(len(texts) == count and "" not in texts, f"{name} holds an empty or repeated id")


def _check_layout(users: UserPlans, n_items: int) -> None:
    for name, starts, items, values in (
        ("list", users.list_starts, users.lists, users.probabilities),
        ("candidate", users.candidate_starts, users.candidate_items, users.candidate_weights),
        ("seen", users.seen_starts, users.seen_items, users.seen_items),
        ("unplanned", users.unplanned_starts, users.unplanned_items, users.unplanned_items),
    ):
        _require(
            len(starts) == len(users.unplanned if name == "unplanned" else users.traffic) + 1
            and starts[0] == 0
            and starts[-1] == len(items) == len(values)
            and (starts[1:] >= starts[:-1]).all(),
            f"{name}_starts does not divide its entries among the users",
        )
        lowest = -1 if items is users.lists else 0
        known = lowest <= items.min(initial=0) and int(items.max(initial=0)) < n_items
        _require(known, f"{name} items must be positions below {n_items}")
        if items is not users.lists:
            rising = all((keys[1:] >= keys[:-1]).all() for *_, keys in keyed_blocks(starts, items))
            _require(rising, f"{name}_items must ascend within each user")


def _check_probabilities(users: UserPlans) -> None:
    for name in _NUMBERS:
        values = getattr(users, name)
        finite = values.min(initial=0) >= 0 and values.max(initial=0) < np.inf
        _require(finite, f"{name} must be finite and at least 0")
    _require(abs(users.traffic.sum() - 1) <= 1e-6, "traffic does not sum to 1")
    totals = np.bincount(owners(users.list_starts), users.probabilities, len(users.traffic))
    _require(np.abs(totals - 1).max() <= 1e-6, "a user's probabilities do not sum to 1")


def _checked_shares(users: UserPlans, plan: ServedPlan) -> tuple[np.ndarray, np.ndarray]:
    """Check every list, and return each item's exposure and market share over all traffic."""
    n, attention = len(plan.ids), plan.lists.slot_weights
    served = users.probabilities * users.traffic[owners(users.list_starts)]
    exposure, market_share = np.zeros(n), np.zeros(n)
    for rows, found in users.find_listed(users.candidate_starts, users.candidate_items):
        lists = users.lists[rows]
        _require(((found >= 0) == (lists >= 0)).all(), "lists holds an item that is no candidate")
        _check_list_rules(lists, plan)
        filled, slots = np.nonzero(lists >= 0)
        items, share = lists[filled, slots], served[rows][filled]
        weights = attention[slots] * users.candidate_weights[found[filled, slots]]
        exposure += np.bincount(items, share * attention[slots], n)
        market_share += np.bincount(items, share * choice_chances(weights, filled), n)
    return exposure, market_share


def _check_list_rules(lists: np.ndarray, plan: ServedPlan) -> None:
    rules, filled = plan.lists, lists >= 0
    sizes = filled.sum(axis=1)
    _require((filled[:, 1:] <= filled[:, :-1]).all(), "lists holds a list with a gap")
    fits = rules.min_size <= sizes.min() and sizes.max() <= rules.k
    _require(fits, f"each of the users' lists must hold {rules.sizes()}")
    _require(not _repeats(lists, 1), "lists holds an item twice in one list")
    if rules.max_per_group is not None:
        groups = np.where(filled, plan.group_codes[lists], -1)
        _require(not _repeats(groups, rules.max_per_group), "a user's list breaks max_per_group")


def _repeats(table: np.ndarray, most: int) -> bool:
    """Whether a row holds some value, other than -1, more than ``most`` times."""
    table = np.sort(table, axis=1)
    return bool(((table[:, most:] == table[:, :-most]) & (table[:, most:] >= 0)).any())
