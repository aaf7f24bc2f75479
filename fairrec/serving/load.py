"""From a policy file to the sampler that serves it."""

from fairrec._core.seeds import Seed
from fairrec._core.types import FileLike, Json
from fairrec.serving.base import BaseSampler
from fairrec.serving.format import read_document
from fairrec.serving.personalized import PersonalizedSampler
from fairrec.serving.sampler import Sampler
from fairrec.serving.segmented import SegmentedSampler


def load_sampler(path: FileLike, random_state: Seed = None) -> BaseSampler:
    """Open a saved policy of any kind for serving.

    Parameters
    ----------
    path : str, path or open file
        A file written by ``save`` or ``fairrec fit``.
    random_state : int, Generator or None
        Seeds the draws. By default every load draws differently, so that workers which open the
        same file do not repeat one another.

    Returns
    -------
    Sampler, SegmentedSampler or PersonalizedSampler

    Raises
    ------
    PolicyFileError
        If the file is damaged or comes from a newer release.
    """
    return sampler_of(read_document(path), random_state)


def sampler_of(body: Json, random_state: Seed = None) -> BaseSampler:
    """Return the sampler for a policy in the form that its file holds."""
    if body["kind"] == "segmented":
        return SegmentedSampler._of(body, random_state)
    if body["kind"] == "personalized":
        return PersonalizedSampler(body, random_state)
    return Sampler._of(body["policy"], random_state)
