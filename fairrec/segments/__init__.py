"""A policy for each country, category or cluster of users."""

from fairrec.policy import SegmentedPolicy

__all__ = ["SegmentedPolicy"]
