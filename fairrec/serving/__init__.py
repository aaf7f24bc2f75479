"""Draw lists from a saved policy, with NumPy as the only dependency."""

from fairrec.serving._live.controller import Controller
from fairrec.serving._live.report import LiveReport
from fairrec.serving._rotation import Rotation
from fairrec.serving.load import load_sampler
from fairrec.serving.personalized import PersonalizedSampler
from fairrec.serving.sampler import Sampler
from fairrec.serving.segmented import SegmentedSampler

__all__ = [
    "Controller",
    "LiveReport",
    "PersonalizedSampler",
    "Rotation",
    "Sampler",
    "SegmentedSampler",
    "load_sampler",
]
