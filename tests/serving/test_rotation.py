import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fairrec.exceptions import ParameterError
from tests.serving.samplers import wide


def largest_error(lists, exposure):
    shown = np.bincount(np.concatenate(lists), minlength=len(exposure))
    return np.abs(shown / len(lists) - exposure).max()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "loads", [[10_000], [2_500] * 4, [1_250] * 8, [7_000, 2_000, 900, 100, 0]], ids=str
)
def test_exposure_is_five_times_closer_than_with_random_draws(loads, seed):
    sampler, exposure = wide(seed=seed, random_state=seed)
    lists = [
        items
        for worker, load in enumerate(loads)
        for items in sampler.rotation(worker, len(loads)).predict([None] * load)
    ]
    at_random = np.median(
        [largest_error(sampler.predict([None] * 10_000), exposure) for _ in "abc"]
    )
    assert 5 * largest_error(lists, exposure) <= at_random


def test_a_batch_continues_where_single_requests_stopped():
    sampler, _ = wide()
    expected = sampler.rotation(1, 3).predict([None] * 30)
    rotation = sampler.rotation(1, 3)
    lists = [rotation.sample_assortment() for _ in range(10)] + rotation.predict(range(15))
    assert lists == expected[:25]
    assert sampler.rotation(1, 3, start=rotation.served).predict([None] * 5) == expected[25:]
    assert pickle.loads(pickle.dumps(rotation)).predict([None] * 5) == expected[25:]


def test_workers_start_apart_whether_numbered_or_not():
    rotations = [wide()[0].rotation(worker, 2) for worker in range(2)]
    rotations += [wide()[0].rotation() for _ in range(2)]
    assert len({str(rotation.predict([None] * 5)) for rotation in rotations}) == 4


@pytest.mark.slow
def test_threads_neither_skip_nor_repeat_a_step():
    sampler, _ = wide()
    rotation = sampler.rotation(0, 1)
    with ThreadPoolExecutor(8) as pool:
        lists = list(pool.map(lambda _: rotation.sample_assortment(), range(4_000)))
    expected = sampler.rotation(0, 1).predict([None] * 4_000)
    assert Counter(map(tuple, lists)) == Counter(map(tuple, expected))


@pytest.mark.parametrize(("worker", "n_workers"), [(2, 2), (-1, 2), (0, None), (None, 2), (0.5, 2)])
def test_a_senseless_split_is_refused(worker, n_workers):
    with pytest.raises(ParameterError, match="worker"):
        wide()[0].rotation(worker, n_workers)
