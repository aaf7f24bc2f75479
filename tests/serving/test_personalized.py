import pickle
from collections import Counter, defaultdict

import numpy as np
import pytest

from fairrec.exceptions import ParameterError
from fairrec.serving.load import sampler_of
from fairrec.serving.users import UserPlans
from tests.serving.plans import GROUPS, IDS, HandMade, K

RULES = [{}, {"theta": [1, 0.6, 0.3]}, {"cap": 1}, {"theta": [1, 0.6, 0.3], "cap": 1}]


def named(items):
    return tuple(IDS[item] for item in items)


def mended(made, user, items, gone):
    """Try every candidate in each hole, from the top."""
    slots = {slot: item for slot, item in enumerate(items) if item not in gone}

    def worth(slot, item):
        chances = made.chances(user, {**slots, slot: item})
        price = (made.theta or [1] * K)[slot] * made.prices[item]
        return price + sum(made.revenues[each] * chance for each, chance in chances.items())

    for hole in sorted(set(range(K)) - set(slots)):
        full = {GROUPS[item] for item in slots.values()} if made.cap else ()
        free = set(made.weights[user]) - {*gone, *slots.values()}
        if values := {item: worth(hole, item) for item in free if GROUPS[item] not in full}:
            slots[hole] = max(values, key=values.get)
    items = [slots[slot] for slot in sorted(slots)]
    return items if made.theta else sorted(items, key=made.weights[user].get)[::-1]


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_lists_and_probabilities_under_exclusions_match_enumeration(rules, seed):
    made = HandMade(seed, **rules)
    sampler, random = sampler_of(made.body(), 0), np.random.default_rng(seed)
    for user in ("ann", 7, None):
        gone = random.choice(len(IDS), 2 * seed, replace=False).tolist()
        expected = defaultdict(float)
        for items, p in zip(*made.plans[user], strict=True):
            expected[named(mended(made, user, items, gone))] += p
        options = {"exclude": named(gone), "return_probability": True}
        drawn = [sampler.sample_assortment(user, salt=str(at), **options) for at in range(30)]
        assert [p for _, p in drawn] == pytest.approx([expected[tuple(it)] for it, _ in drawn])
        assert not {item for items, _ in drawn for item in items} & set(named(made.seen[user]))


@pytest.mark.parametrize("user", ["007", 2**70, "stranger"])
def test_over_salts_a_user_follows_their_distribution(user):
    made = HandMade()
    sampler = sampler_of(made.body())
    lists, probabilities = made.plans.get(user, made.plans[None])
    assert (user in sampler) == (user != "stranger")
    assert sampler.distribution(user)[0] == [list(named(items)) for items in lists]
    assert sampler.distribution(user)[1] == pytest.approx(probabilities)
    seen = Counter(tuple(sampler.sample_assortment(user, salt=str(at))) for at in range(2_000))
    assert [seen[named(items)] / 2_000 for items in lists] == pytest.approx(probabilities, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_a_batch_agrees_with_single_requests(rules):
    sampler = sampler_of(HandMade(users=range(200), **rules).body())
    rows = [{"user_id": user, "exclude": IDS[user % 9 : user % 13]} for user in range(300)]
    assert list(zip(*sampler.predict(rows, return_probability=True), strict=True)) == [
        sampler.sample_assortment(row["user_id"], exclude=row["exclude"], return_probability=True)
        for row in rows
    ]
    assert sampler.predict([]) == []


def test_a_user_is_one_user_in_any_spelling():
    sampler = sampler_of(HandMade().body())
    for salt in "abcdefgh":
        expected = [sampler.sample_assortment(user, salt=salt) for user in (7, 7, "ff01")]
        assert sampler.predict(["7", 7.0, b"\xff\x01"], salt=salt) == expected


def test_a_rotation_serves_the_lists_for_everyone_and_pickles():
    made = HandMade()
    rotation = pickle.loads(pickle.dumps(sampler_of(made.body()).rotation(0, 1)))
    lists, probabilities = made.plans[None]
    seen = Counter(map(tuple, [rotation.sample_assortment(), *rotation.predict(["ann"] * 999)]))
    assert [seen[named(items)] / 1_000 for items in lists] == pytest.approx(
        probabilities, abs=0.005
    )


def test_a_users_equal_lists_are_merged_and_candidates_are_sorted():
    lists = np.array([0, 3, 4]), np.array([[1], [0], [1], [1]]), np.array([0.25, 0.5, 0.25, 1])
    candidates = np.array([0, 2, 3]), np.array([1, 0, 1]), np.array([0.1, 0.2, 0.3])
    plans = UserPlans.of(["a", "b"], [1, 3], lists, candidates)
    assert (plans.list_starts.tolist(), plans.probabilities.tolist()) == ([0, 2, 3], [0.5, 0.5, 1])
    assert plans.slot_weights().tolist() == [[0.1], [0.2], [0.3]]
    assert plans.traffic.tolist() == [0.25, 0.75]


def test_a_segment_is_refused():
    with pytest.raises(ParameterError, match="no segments"):
        sampler_of(HandMade().body()).sample_assortment(7, segment="DE")
