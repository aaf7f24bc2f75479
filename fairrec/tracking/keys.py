"""The names and values that MLflow accepts."""

import hashlib
import json
import math
import re
from collections.abc import Mapping

from fairrec._core.warn import warn_caller
from fairrec.exceptions import DataWarning, ParameterError

_LONGEST_KEY = 250
_LONGEST_VALUE = 6000


def safe_key(key: str) -> str:
    """Return a key that MLflow accepts. A checksum keeps changed keys apart."""
    parts = re.sub(r"[^/\w.\- ]", "_", key).split("/")
    safe = "/".join(re.sub(r"^\.+|^$", "_", part) for part in parts)
    if safe == key and len(key) <= _LONGEST_KEY:
        return key
    checksum = hashlib.sha256(key.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{safe[: _LONGEST_KEY - 9]}-{checksum}"


def safe_text(value: object) -> str:
    """Return a parameter's or a tag's value, cut to the length that MLflow keeps."""
    text = json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def callers_keys(values: Mapping[str, object] | None, noun: str) -> dict[str, object]:
    """Return the caller's tags or metrics under keys that MLflow takes, and warn of each change."""
    if not isinstance(values, Mapping | None) or not all(isinstance(k, str) for k in values or ()):
        raise ParameterError(f"{noun}s must be a dict with text as its keys")
    given, stored = values or {}, {}
    for key, value in given.items():
        spelt = key.replace("@", "_at_")  # As MLflow names its own: ndcg_at_10.
        safe = safe_key(key if spelt in given or spelt in stored else spelt)
        if safe != key:
            warn_caller(
                f"MLflow cannot take the name {key!r}, so the {noun} is recorded as {safe!r}",
                DataWarning,
            )
        stored[safe] = value
    return stored


def callers_metrics(metrics: Mapping[str, float] | None) -> dict[str, float]:
    """Return the caller's metrics as numbers, and warn of any that the store cannot hold."""
    numbers = {}
    for key, value in callers_keys(metrics, "metric").items():
        try:
            numbers[key] = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            raise ParameterError(f"every metric must be a number: {error}") from None
        if math.isinf(numbers[key]):
            warn_caller(f"MLflow cannot hold infinity, so {key!r} is left out", DataWarning)
    return numbers


def check_alias(alias: str) -> None:
    """Refuse an alias that MLflow would refuse only once a version had been made for it."""
    if not isinstance(alias, str) or not re.fullmatch(r"[\w-]{1,255}", alias):
        raise ParameterError(f"an alias has up to 255 letters, digits, - and _, unlike {alias!r}")
    if re.fullmatch(r"latest|v\d+", alias, re.IGNORECASE):
        raise ParameterError(f"MLflow reserves the alias {alias!r}: use one such as 'champion'")
