"""The estimators, which go from a log to served lists."""

from fairrec.policy.single import FairAssortmentPolicy

__all__ = ["FairAssortmentPolicy"]
