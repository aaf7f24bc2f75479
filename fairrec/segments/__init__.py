"""A policy for each country, category or cluster of users."""

from fairrec.policy.segmented.estimator import SegmentedPolicy

__all__ = ["SegmentedPolicy"]
