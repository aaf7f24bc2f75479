"""From a policy file to the sampler that serves it."""

import os
from typing import Any

from fairrec._core.seeds import Seed, generator
from fairrec.serving.format import read_document
from fairrec.serving.sampler import Sampler
from fairrec.serving.segmented import SegmentedSampler


def load_sampler(
    path: str | os.PathLike[str], random_state: Seed = None
) -> Sampler | SegmentedSampler:
    """Open a saved policy, single or segmented, for serving.

    Parameters
    ----------
    path : str or path
        A file written by ``save`` or ``fairrec fit``.
    random_state : int, Generator or None
        Seeds the draws. By default every load draws differently, so that workers which open the
        same file do not repeat one another.

    Raises
    ------
    PolicyFileError
        If the file is damaged or comes from a newer release.
    """
    document = read_document(path)
    if document["kind"] == "single":
        return _sampler(document["policy"], random_state)
    seeds = generator(random_state)
    pooled = _sampler(document["policy"], int(seeds.integers(2**63)))
    samplers = {
        segment["value"]: _sampler(segment["policy"], int(seeds.integers(2**63)))
        for segment in document["segments"]
    }
    return SegmentedSampler(document["by"], samplers, pooled)


def _sampler(record: dict[str, Any], random_state: Seed) -> Sampler:
    return Sampler(
        record["items"]["id"],
        record["assortments"],
        record["probabilities"],
        salt=record["params"]["salt"],
        random_state=random_state,
    )
