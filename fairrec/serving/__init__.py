"""Draw lists from a saved policy, with NumPy as the only dependency."""

from fairrec.serving._load import load_sampler
from fairrec.serving._rotation import Rotation
from fairrec.serving.sampler import Sampler
from fairrec.serving.segmented import SegmentedSampler

__all__ = ["Rotation", "Sampler", "SegmentedSampler", "load_sampler"]
