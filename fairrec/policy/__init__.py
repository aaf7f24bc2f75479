"""The estimators, which go from a log to served lists."""

from fairrec.policy.base import load_policy
from fairrec.policy.personal.estimator import PersonalizedPolicy
from fairrec.policy.segmented.estimator import SegmentedPolicy
from fairrec.policy.single import FairAssortmentPolicy

__all__ = ["FairAssortmentPolicy", "PersonalizedPolicy", "SegmentedPolicy", "load_policy"]
