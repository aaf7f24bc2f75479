"""Simulated shops, the paper's synthetic instances and the MovieLens loader."""

from typing import TYPE_CHECKING

from fairrec._core.lazy import lazy_names

if TYPE_CHECKING:
    from fairrec.datasets._instances import synthetic_instance
    from fairrec.datasets._movielens import load_movielens
    from fairrec.datasets._simulate import Shop, simulate_shop
    from fairrec.datasets._tastes import simulate_tastes

__all__ = ["Shop", "load_movielens", "simulate_shop", "simulate_tastes", "synthetic_instance"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_instances": ["synthetic_instance"],
        "_movielens": ["load_movielens"],
        "_simulate": ["Shop", "simulate_shop"],
        "_tastes": ["simulate_tastes"],
    },
)
