"""How a problem is to be solved, checked once."""

from dataclasses import dataclass
from typing import Literal, get_args

from fairrec._core.checks import number
from fairrec._core.seeds import Seed
from fairrec.exceptions import ParameterError
from fairrec.planning.oracles.protocol import Oracle

Method = Literal["auto", "column_generation", "ellipsoid"]
OracleName = Literal["auto", "exact", "half", "fptas", "grid", "greedy", "static_mnl"]


@dataclass(frozen=True)
class SolverOptions:
    """The arguments of `solve` that have these names."""

    oracle: OracleName | Oracle = "auto"
    method: Method = "auto"
    tol: float | None = None
    time_limit: float | None = None
    random_state: Seed = 0

    def __post_init__(self) -> None:
        oracle, names, methods = self.oracle, get_args(OracleName), get_args(Method)
        named = isinstance(oracle, str) and oracle in names
        if not named and (isinstance(oracle, type) or not isinstance(oracle, Oracle)):
            raise ParameterError(
                f"oracle must be one of {', '.join(map(repr, names))}, or an object with a "
                f"best_assortment method, not {oracle!r}"
            )
        if not isinstance(self.method, str) or self.method not in methods:
            raise ParameterError(f"method must be one of {', '.join(methods)}, not {self.method!r}")
        if self.tol is not None:
            number("tol", self.tol, 0, 1)
        if self.time_limit is not None:
            number("time_limit", self.time_limit)


DEFAULT_OPTIONS = SolverOptions()
