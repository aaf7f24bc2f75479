"""Whatever id a fit accepts can be excluded, in every way of serving."""

import json
import pickle
from decimal import Decimal
from random import Random
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairrec import FairAssortmentPolicy, PersonalizedPolicy
from fairrec.exceptions import LogError
from fairrec.serving import Sampler, load_sampler
from tests.cli.commands import lists, refusal

N = 5
LETTERS = "ab07 ,;|[]'\"\\-.éß東İ"


def text(random):
    return "".join(random.choices(LETTERS, k=random.randint(0, 4))) + random.choice("x1,")


MAKERS = {
    "small": lambda random: random.randint(-20, 400),
    "long": lambda random: random.getrandbits(62),
    "unsigned": lambda random: np.uint64(2**63 + random.getrandbits(62)),
    "huge": lambda random: random.getrandbits(90),
    "float": lambda random: float(random.getrandbits(40)),
    "decimal": lambda random: Decimal(random.getrandbits(70)),
    "digits": lambda random: "0" * random.randint(0, 2) + str(random.randint(0, 3)),
    "words": lambda random: random.choice(["NA", "nan", "None", "null", "1e3", "1.0", "True"]),
    "text": text,
    "bytes": lambda random: random.randbytes(16),
    "utf-8": lambda random: text(random).encode(),
    "uuid": lambda random: UUID(int=random.getrandbits(128)),
    "mixed": lambda random: random.choice([random.randint(100, 999), text(random)]),
}


def some_ids(kind, random):
    ids = {}
    while len(ids) < N:
        ids[MAKERS[kind](random)] = None
    return list(ids)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Each cell of column")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", MAKERS)
def test_any_id_that_a_fit_accepts_can_be_excluded(kind, seed, tmp_path):
    random, path = Random(seed), tmp_path / "policy.json"
    ids, counts = some_ids(kind, random), np.arange(N + 1, 1, -1)
    base = FairAssortmentPolicy(N, None, min_size=N)
    policy = base.fit(pd.DataFrame({"item_id": pd.Series(ids).repeat(counts).array}))
    # The weights tell which of the policy's ids stands for which of ours.
    kept = policy.weights_.sort_values(ascending=False).index.tolist()
    if seed == 0:
        table = {"user_id": 1, "item_id": pd.Series(ids), "weight": counts / 10}
        policy = PersonalizedPolicy(base).fit(scores=pd.DataFrame(table))
    policy.save(path)
    sampler, gone = load_sampler(path), random.sample(range(N), 2)
    left = {item for at, item in enumerate(kept) if at not in gone}
    ours, theirs = [ids[at] for at in gone], [kept[at] for at in gone]

    forms = [ours, tuple(ours), set(ours), pd.Series(ours), pd.Index(ours), np.array(ours, object)]
    forms += [theirs, json.loads(json.dumps(theirs)), list(map(str, theirs))]
    if kind not in ("huge", "mixed", "uuid"):
        forms.append(pa.array(ours))
    for server in (policy, sampler, sampler.rotation(), sampler.controller()):
        for form in forms:
            assert set(server.sample_assortment(exclude=form)) == left
            assert set(*server.predict([{"user_id": 1, "Exclude": form}])) == left
    apart = [f"--exclude={item}" for item in theirs]
    assert set(*lists(path, "--user", 1, *apart)) == left
    assert set(*lists(path, f"--exclude={theirs[0]},{theirs[1]}")) <= left


@pytest.fixture
def films(tmp_path):
    log = pd.DataFrame({"item_id": ["64", "318", "7", "Good, Bad", "Ugly"] * 2})
    FairAssortmentPolicy(N, None).fit(log).save(tmp_path / "films.json")
    return tmp_path / "films.json"


@pytest.mark.parametrize(
    ("option", "left"),
    [
        ("64,318", {"7", "Good, Bad", "Ugly"}),
        ("64, 318,", {"7", "Good, Bad", "Ugly"}),
        ("Good, Bad", {"64", "318", "7", "Ugly"}),
        ("7,Good, Bad,sold", {"64", "318", "Ugly"}),
    ],
)
def test_the_command_splits_at_commas_but_not_inside_an_id(films, option, left):
    assert set(*lists(films, "--exclude", option)) == left


@pytest.mark.parametrize("option", ["64 318", "64;318", "[64,318]", "'64'", "64|7"])
def test_the_command_refuses_ids_packed_in_another_way(films, option, monkeypatch):
    monkeypatch.chdir(films.parent)
    assert "with commas between them" in refusal("sample", films, "--exclude", option)


@pytest.mark.parametrize("names", [("Exclude", "exclude"), ("EXCLUDE", " exclude ", "ex_clude")])
def test_each_request_may_spell_the_field_in_its_own_way(names):
    sampler = Sampler(["a", "b"], [[0, 1]], [1.0])
    assert sampler.predict([{name: ["a"]} for name in names]) == [["b"]] * len(names)


@pytest.mark.parametrize("given", [[["a"]], [{"id": "a"}], {"ids": ["a"]}, [2.0**60]], ids=str)
def test_an_exclusion_that_cannot_be_honoured_is_refused(given):
    with pytest.raises(LogError):
        Sampler(["a", 2**60], [[0, 1]], [1.0]).sample_assortment(exclude=given)


@pytest.mark.parametrize("rotating", [False, True])
def test_copies_of_an_unseeded_pickle_do_not_repeat_one_list(rotating):
    sampler = Sampler(list("abcd"), [[0], [1], [2], [3]], [0.25] * 4)
    cached = pickle.dumps(sampler.rotation() if rotating else sampler)
    assert {pickle.loads(cached).sample_assortment()[0] for _ in range(200)} == set("abcd")
