"""What a policy file must hold. Fields that are not named here are ignored."""

import math
import reprlib
from collections import Counter

import numpy as np

from fairrec._core.logit import item_shares
from fairrec._core.types import Json
from fairrec.exceptions import PolicyFileError
from fairrec.serving.fields import (
    AMOUNT,
    CHANCE,
    COUNT,
    ID,
    LABEL,
    LIST,
    NAME,
    NUMBER,
    OBJECT,
    POSITIVE,
    PRICE,
    TEXT,
    Kind,
    check_distinct,
    column,
    field,
    one_of,
    optional,
)
from fairrec.serving.scores import ScoreMap

_ITEMS = {
    "weight": POSITIVE,
    "revenue": AMOUNT,
    "quality": POSITIVE,
    "count": AMOUNT,
    "exposure": CHANCE,
}
_OPTIONAL_ITEMS = {
    "title": NAME.or_null(),
    "group": LABEL.or_null(),
    "min_exposure": CHANCE,
    "max_exposure": CHANCE,
    "price": PRICE,
    "margin": AMOUNT,
    "group_margin": AMOUNT,
}
_RESULT = {
    "revenue": AMOUNT,
    "upper_bound": AMOUNT,
    "gap": NUMBER,
    "delta": AMOUNT.or_null(),
    "delta_max": AMOUNT,
    "disparity": AMOUNT,
    "route": TEXT,
    "rounds": COUNT,
}
_ATTENTION = Kind("above 0 and at most 1", lambda value: POSITIVE.holds(value) and value <= 1)
_CAP = Kind("a whole number from 1", lambda value: COUNT.holds(value) and value > 0)


def check_body(body: Json, version: int) -> None:
    """Check all but the arrays of a personalised policy."""
    kinds = ("single", "segmented", "personalized")[: version + 1]
    kind = field(body, "", "kind", one_of(*kinds))
    _check_policy(field(body, "", "policy", OBJECT), "policy.", version)
    if kind == "segmented":
        _check_segments(body, version)
    elif kind == "personalized":
        _check_personal(field(body, "", "personal", OBJECT), len(body["policy"]["items"]["id"]))


def _check_segments(body: Json, version: int) -> None:
    field(body, "", "by", TEXT)
    field(body, "", "segmentation", OBJECT)
    values = []
    for at, segment in enumerate(column(body, "", "segments", OBJECT)):
        where = f"segments[{at}]."
        values.append(field(segment, where, "value", LABEL))
        field(segment, where, "share", CHANCE)
        _check_policy(field(segment, where, "policy", OBJECT), f"{where}policy.", version)
    check_distinct(values, "segments")


def _check_personal(personal: Json, n: int) -> None:
    field(personal, "personal.", "revenue", AMOUNT)
    field(personal, "personal.", "in_force", OBJECT)
    for name, kind in (("exposure", CHANCE), ("market_share", CHANCE), ("price", PRICE)):
        column(personal, "personal.", name, kind, n)
    _check_unit_prices(personal, "personal.", n)
    if optional(personal, "personal.", "score_map", OBJECT):
        ScoreMap.check(personal["score_map"], "personal.score_map.")


def _check_unit_prices(parent: Json, where: str, n: int) -> None:
    if optional(parent, where, "unit_prices", OBJECT):
        for setting in parent["unit_prices"]:
            column(parent["unit_prices"], f"{where}unit_prices.", setting, PRICE, n)


def _check_policy(record: Json, where: str, version: int) -> None:
    params = field(record, where, "params", OBJECT)
    field(params, f"{where}params.", "salt", TEXT)
    k = field(params, f"{where}params.", "k", COUNT)
    min_size = field(params, f"{where}params.", "min_size", COUNT)
    n = _check_items(field(record, where, "items", OBJECT), f"{where}items.")

    def is_assortment(value: object) -> bool:
        return (
            type(value) is list
            and min_size <= len(value) <= k
            and all(type(position) is int and 0 <= position < n for position in value)
            and len(set(value)) == len(value)
        )

    assortment = Kind(f"{min_size} to {k} different positions below {n}", is_assortment)
    result = field(record, where, "result", OBJECT)
    for name, kind in (_RESULT | {"revenue_only": assortment}).items():
        field(result, f"{where}result.", name, kind)
    optional(result, f"{where}result.", "in_force", OBJECT)
    _check_unit_prices(result, f"{where}result.", n)
    ordered = optional(result, f"{where}result.", "position_weights", LIST)
    if ordered:
        _check_position_weights(result, f"{where}result.", min(k, n), version)

    assortments = column(record, where, "assortments", assortment)
    if len(set(map(tuple if ordered else frozenset, assortments))) < len(assortments):
        raise PolicyFileError(f"{where}assortments lists an assortment twice")
    total = math.fsum(column(record, where, "probabilities", CHANCE, len(assortments)))
    if abs(total - 1) > 1e-9:
        raise PolicyFileError(f"{where}probabilities sum to {total:.10g}, not 1")
    if optional(params, f"{where}params.", "max_per_group", _CAP):
        _check_caps(record, where)

    source = field(record, where, "source", OBJECT)
    field(source, f"{where}source.", "fingerprint", TEXT)
    field(source, f"{where}source.", "left_out", COUNT)
    column(source, f"{where}source.", "notes", TEXT)
    column(source, f"{where}source.", "assumptions", TEXT)
    _check_figures(record, where)


def _check_items(items: Json, where: str) -> int:
    n = len(column(items, where, "id", ID))
    if not n:
        raise PolicyFileError(f"{where}id is empty")
    check_distinct(items["id"], f"{where}id")
    for name, kind in (_ITEMS | _OPTIONAL_ITEMS).items():
        if name in _ITEMS or name in items:
            column(items, where, name, kind, n)
    return n


def _check_position_weights(result: Json, where: str, slots: int, version: int) -> None:
    if version < 2:
        raise PolicyFileError(f"{where}position_weights needs format version 2")
    weights = column(result, where, "position_weights", _ATTENTION)
    if len(weights) < slots or weights != sorted(weights, reverse=True):
        raise PolicyFileError(f"{where}position_weights must cover {slots} slots, and not rise")


def _check_caps(record: Json, where: str) -> None:
    groups = field(record["items"], f"{where}items.", "group", LIST)
    for at, items in enumerate(record["assortments"]):
        counts = Counter(groups[item] for item in items if groups[item] is not None)
        if max(counts.values(), default=0) > record["params"]["max_per_group"]:
            raise PolicyFileError(f"{where}assortments[{at}] breaks max_per_group")


def _check_figures(record: Json, where: str) -> None:
    """Recompute exposure and revenue: a changed position, probability or price shows in them."""
    items, result = record["items"], record["result"]
    lists = record["assortments"], record["probabilities"], result.get("position_weights")
    with np.errstate(all="ignore"):
        exposure, market_share = item_shares(np.array(items["weight"], float), *lists)
        revenue = float(market_share @ np.array(items["revenue"], float))
    errors = np.abs(exposure - np.array(items["exposure"], float))
    if errors.max() > 1e-9:
        item = reprlib.repr(items["id"][errors.argmax()])
        raise PolicyFileError(
            f"{where}assortments and probabilities do not give item {item} its recorded exposure"
        )
    if not math.isclose(revenue, result["revenue"], rel_tol=1e-7):
        raise PolicyFileError(
            f"{where}result.revenue is {result['revenue']:.9g}, but its assortments, weights and "
            f"revenues give {revenue:.9g}"
        )
