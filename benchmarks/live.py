"""The controller against the best plan in hindsight, and its speed.

The traffic rows use MovieLens if FAIRREC_DATA names a folder that holds ml-100k/u.data, and else a
simulated shop.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path
from timeit import timeit
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import Row
from fairrec import ChoiceModel, FairAssortmentPolicy, PersonalizedPolicy
from fairrec.datasets import simulate_tastes
from fairrec.planning.personal.entry import plan_for_users
from fairrec.planning.personal.problem import PersonalProblem
from fairrec.planning.personal.users import Users
from fairrec.serving import Controller
from pipelines.personalized_study import movielens

K, FLOOR, DELTA, REQUESTS, EXCLUSIONS, N_GROUPS = 10, 0.5, 0.04, 20_000, 30, 20
SWITCH, SWITCH_BACK = "heavy users, then light", "light users, then heavy"
RULES: dict[str, dict[str, float | None]] = {
    "floor": {"fair_share": FLOOR},
    "δ": {"delta": DELTA},
    "group floor": {"delta": None, "group_fair_share": FLOOR},
}


class Traffic(NamedTuple):
    """For each request, the user's row in the plan and the positions of the excluded items."""

    users: np.ndarray
    excluded: np.ndarray


class Shop:
    """A personalised policy, and a judge of served lists that does not ask the controller."""

    def __init__(self, log: pd.DataFrame, k: int = K, **rule: float | None) -> None:
        by_popularity = log["item_id"].value_counts().index
        # Groups are bands of popularity, since a floor then has the most to do.
        bands = np.arange(len(by_popularity)) * N_GROUPS // len(by_popularity)
        base = FairAssortmentPolicy(k, min_size=k, quality="uniform").set_params(**rule)
        catalogue = pd.DataFrame({"item_id": by_popularity, "group": bands})
        self.policy = PersonalizedPolicy(base).fit(log, items=catalogue)
        self.plan = plan = self.policy._fitted()
        self.ids, self.k = plan.candidates.ids, k
        self.groups = catalogue.set_index("item_id")["group"][self.ids].to_numpy()
        self.weights = np.array([plan.weights_for(user) for user in plan.user_ids])
        self.activity = log["user_id"].value_counts()[plan.user_ids].to_numpy()

    def mixes(self, requests: int, exclusions: int, seed: int = 0) -> dict[str, Traffic]:
        """Heavy and light users are the third with the most rows in the log, and the fewest."""
        random, order = np.random.default_rng(seed), self.activity.argsort(kind="stable")
        third, none = len(order) // 3, np.zeros((requests, 0), int)
        anyone, light, heavy = (
            random.choice(users, requests) for users in (order, order[:third], order[-third:])
        )
        excluded = [random.choice(len(self.ids), exclusions, replace=False) for _ in anyone]
        return {
            "the planned mix": Traffic(anyone, none),
            "heavy users": Traffic(heavy, none),
            "light users": Traffic(light, none),
            SWITCH: Traffic(np.r_[heavy[::2], light[1::2]], none),
            f"{exclusions} exclusions": Traffic(anyone, np.array(excluded)),
            SWITCH_BACK: Traffic(np.r_[light[1::2], heavy[::2]], none),
        }

    def serve(self, live: Controller, traffic: Traffic) -> np.ndarray:
        """Return the positions of the items served, once no list is short or has a barred one."""
        users, ids = self.plan.user_ids[traffic.users], self.ids.to_numpy()
        lists = live.predict({"user_id": users, "exclude": ids[traffic.excluded].tolist()})
        if any(len(set(items)) != self.k for items in lists):
            raise RuntimeError("a list is short")
        shown = self.ids.get_indexer(np.ravel(lists)).reshape(len(lists), self.k)
        for user, items, excluded in zip(traffic.users, shown, traffic.excluded, strict=True):
            if {*items.tolist()} & {*excluded.tolist(), *self.plan.users.seen(user).tolist()}:
                raise RuntimeError("a list holds a barred item")
        return shown

    def exposure(self, shown: np.ndarray) -> np.ndarray:
        return np.bincount(shown.ravel(), minlength=len(self.ids)) / len(shown)

    def worst_share(self, shown: np.ndarray, by_group: bool = False) -> float:
        units = self.groups if by_group else np.arange(len(self.ids))
        means = np.bincount(units, self.exposure(shown)) / np.bincount(units)
        return float(means.min() * len(self.ids) / self.k)

    def revenue(self, shown: np.ndarray, users: np.ndarray) -> float:
        held, revenues = self.weights[users[:, None], shown], self.plan.candidates.revenues
        return float(((held * revenues[shown]).sum(axis=1) / (1 + held.sum(axis=1))).mean())

    def bound_by_halves(self, users: np.ndarray) -> float:
        """Return the bound for a server that also keeps the rule in each half of the requests."""
        return float(np.mean([self.bound(half) for half in np.array_split(users, 2)]))

    def bound(self, users: np.ndarray) -> float:
        """Return the most that a fair plan earns from these users. It ignores exclusions."""
        plan, own, revenues = self.plan, self.plan.users, self.plan.candidates.revenues
        counts = np.bincount(users, minlength=len(self.weights))
        kept = np.repeat(counts > 0, sizes := np.diff(own.candidate_starts))
        starts = np.r_[0, sizes[counts > 0].cumsum()]
        came = Users(
            starts, own.candidate_items[kept], own.candidate_weights[kept], counts[counts > 0]
        )
        problem = PersonalProblem(came, revenues, plan.lists, plan.terms, plan.constraints)
        return plan_for_users(problem).upper_bound

    def two_workers(self, traffic: Traffic) -> np.ndarray:
        """Serve in turns. One worker dies a tenth of its traffic after it last saved its state."""

        def served(live: Controller, rows: np.ndarray) -> np.ndarray:
            return self.serve(live, Traffic(traffic.users[rows], traffic.excluded[rows]))

        rows, worker = np.arange(len(traffic.users)), self.policy.controller()
        before, lost, after = np.split(rows[1::2], [len(rows) // 5, len(rows) // 4])
        lists = [served(self.policy.controller(), rows[::2]), served(worker, before)]
        saved = json.dumps(worker.state())
        lists += [served(worker, lost), served(self.policy.controller(json.loads(saved)), after)]
        return np.concatenate(lists)


def traffic_rows(log: pd.DataFrame, rules: tuple[str, ...] = tuple(RULES)) -> Iterator[Row]:
    for rule in rules:
        shop = Shop(log, K, **RULES[rule])
        mixes = shop.mixes(REQUESTS, EXCLUSIONS)
        for mix, traffic in mixes.items():
            shown, work = shop.serve(shop.policy.controller(), traffic), f"{rule}, {mix}"
            if rule == "δ":
                disparity = float(np.ptp(shop.exposure(shown)))
                yield Row(f"{work}: disparity", disparity / DELTA, "× δ", at_most=1.04)
            else:
                worst = shop.worst_share(shown, by_group=rule == "group floor")
                yield Row(f"{work}: worst share", worst, "", at_least=0.48)
            revenue, work = 100 * shop.revenue(shown, traffic.users), f"{work}: revenue"
            part = revenue / shop.bound(traffic.users)
            yield Row(work, part, "% of the bound in hindsight", at_least=98)
            if mix in (SWITCH, SWITCH_BACK):
                part = revenue / shop.bound_by_halves(traffic.users)
                yield Row(work, part, "% of the bound with the rule kept in each half", at_least=98)
        if rule == "floor":
            worst = shop.worst_share(shop.two_workers(mixes[SWITCH]))
            yield Row("Two workers, one resumed: worst share", worst, "", at_least=0.48)


def speed_rows() -> Iterator[Row]:
    small, large = (_request(n) for n in (1_000, 20_000))
    scores = np.random.default_rng(0).random(200)

    def top_k() -> np.ndarray:
        best = np.argpartition(-scores, K)[:K]
        return best[np.argsort(-scores[best])]

    work = "A controller's request with 200 scored candidates"
    yield Row(f"{work}, n = 1,000", _ratio(small, top_k), "NumPy top-k calls", at_most=20)
    yield Row(f"{work}, n = 20,000", _ratio(large, small), "× that at n = 1,000", at_most=1.25)


def _request(n: int) -> Callable[[], object]:
    random = np.random.default_rng(0)
    catalogue = pd.DataFrame({"item_id": np.arange(n), "w": 0.03 * random.lognormal(0, 0.8, n)})
    policy = FairAssortmentPolicy(
        K, min_size=K, fair_share=FLOOR, quality="uniform", choice_model=ChoiceModel(weights="w")
    )
    live = policy.fit(catalogue[["item_id"]], items=catalogue).controller()
    offers = [random.choice(n, 200, replace=False) for _ in range(1_000)]
    weights = catalogue["w"].to_numpy()
    requests = cycle([(it.tolist(), weights[it] * random.lognormal(0, 0.5, 200)) for it in offers])

    def request() -> object:
        candidates, scores = next(requests)
        return live.sample_assortment(scores=scores, candidates=candidates)

    return request


def _ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    """Time the two in turns, so that both meet the same machine."""
    timed = partial(timeit, timer=time.process_time, number=2_000)
    return float(np.median([timed(ours) / timed(theirs) for _ in range(7)]))


def run(yardstick: float) -> Iterator[Row]:
    data = Path(os.environ.get("FAIRREC_DATA", ""))
    real = (data / "ml-100k" / "u.data").exists()
    log = movielens(data)[0] if real else simulate_tastes(1_000, 1_000, 60).log
    for row in traffic_rows(log):
        yield replace(row, note="MovieLens" if real else "a simulated shop")
    yield from speed_rows()
