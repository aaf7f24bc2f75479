"""From a log, a catalogue and scores to the candidates and the users. Nothing is lost unsaid."""

import hashlib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from fairrec._core.progress import progress_line
from fairrec._core.seeds import generator
from fairrec._core.text import counted, some
from fairrec._core.types import Json
from fairrec._core.warn import warn_caller
from fairrec.choice import ChoiceModel, Recommender
from fairrec.choice.items import all_items, by_item
from fairrec.choice.personal.calibration import Calibration
from fairrec.choice.personal.candidates import Reach
from fairrec.choice.personal.history import History, standard_log
from fairrec.choice.personal.matrices import moved
from fairrec.choice.personal.recommenders import built_in, name_of
from fairrec.choice.personal.scoring import calibrate, score_all
from fairrec.choice.personal.table import Scores, ScoreTable, open_scores
from fairrec.choice.personal.weights import LOGITS, UserRows
from fairrec.choice.settings import ChoiceSettings
from fairrec.exceptions import DataWarning, LogError, ParameterError
from fairrec.logs.cluster.log import AnyLog
from fairrec.logs.columns.catalogue import check_catalogue
from fairrec.logs.columns.frames import Frame
from fairrec.logs.columns.names import LOG
from fairrec.logs.values.ids import Ids
from fairrec.logs.values.times import Window
from fairrec.policy.candidates import Candidates
from fairrec.policy.personal.audience import Audience, Unplanned, reach_of
from fairrec.policy.personal.options import Origin, PersonalOptions, Traffic, user_traffic
from fairrec.policy.selection import fit_candidates, select
from fairrec.policy.settings import Settings
from fairrec.serving.scores import ScoreMap

_TABLE = "the table of scores"
_USUAL_CANDIDATES = 100
# What the choice model says of its own weights, which does not hold for the users'.
_OF_COMMON_WEIGHTS = re.compile(
    r" ?An item's weight is .*|^Weights are corrected.*|^Its prior weight.*|^The weights were.*"
    r"|, whose weight comes from[^.]*|, with weights from features or the prior"
)


@dataclass(frozen=True, eq=False)
class Inputs:
    log: AnyLog | None
    items: Frame | None
    scores: Scores | None
    held_out: AnyLog | None
    recommender: Recommender | None
    traffic: Traffic | None


def fit_audience(
    given: Inputs, settings: Settings, options: PersonalOptions
) -> tuple[ChoiceModel | None, Candidates, Audience]:
    _check_inputs(given, options)
    table = None if given.scores is None else open_scores(given.scores)
    model, candidates, history = _read(given, table, settings)
    notes = [] if table is None else _compare(table, candidates, history, given.log is not None)
    if table is None and history.users.empty:
        raise LogError(
            "A list for each user needs a log with user ids, and this one has none. Name their "
            f"column with {LOG.option('user_id')}, or pass a table as scores=."
        )
    unplanned = Unplanned([], csr_matrix((0, len(candidates))))
    if table is not None and options.exclude_seen and len(history.users):
        unplanned = _unplanned(history, table.users, candidates.ids)
    history = history.over(history.users if table is None else table.users, candidates.ids)
    traffic = user_traffic(given.traffic, history.users, history.requests, notes)
    barred = history.seen if options.exclude_seen else csr_matrix(history.seen.shape)
    step = _Weighing(given, settings, options, candidates, history, barred, traffic, notes)
    with progress_line(settings.verbose, "Scoring"):
        weights, means, origin = step.by_recommender() if table is None else step.by_table(table)
    audience = Audience(history.users, traffic, weights, barred, origin, unplanned)
    candidates = replace(
        _with_mean_weights(candidates, means, settings),
        fingerprint=_fingerprint(candidates, table, history),
        assumptions=(*candidates.assumptions, *step.assumptions),
        notes=(*candidates.notes, *notes),
    )
    return model, candidates, audience


def _check_inputs(given: Inputs, options: PersonalOptions) -> None:
    if given.scores is None:
        if given.log is None:
            raise ParameterError("fit needs a log, or a table of scores as scores=")
        if given.held_out is not None:
            raise ParameterError(
                "held_out calibrates a table of scores. A recommender is calibrated on a part of "
                "the log, so put these rows in the log"
            )
    elif given.recommender is not None and not (options.fill_candidates and given.log is not None):
        raise ParameterError(
            "give scores or a recommender, not both. Beside scores, a recommender can only choose "
            "the users for fill_candidates=True, from a log"
        )
    elif options.n_candidates is not None:
        raise ParameterError("n_candidates is for a recommender: a table's rows are the candidates")


def _choice_settings(settings: Settings) -> ChoiceSettings:
    model = getattr(settings.choice_model, "estimator", settings.choice_model)
    return ChoiceSettings.of(model if isinstance(model, ChoiceModel) else ChoiceModel())


def _read(
    given: Inputs, table: ScoreTable | None, settings: Settings
) -> tuple[ChoiceModel | None, Candidates, History]:
    """Choose the items as a policy for everyone would. Their weights are replaced later."""
    if given.log is None:
        assert table is not None
        return None, _listed_items(given.items, table, settings), History.empty()
    reading, items = _choice_settings(settings), given.items
    log = standard_log(given.log, reading)
    history = History.of(log, reading.window, reading.like_threshold)
    if items is None and table is not None and len(history.items):
        # Without a catalogue, an item that only the table has is a candidate too.
        ids = all_items(history.items, [(_TABLE, table.counts.index)])
        items = None if len(ids) == len(history.items) else ids.to_frame(index=False)
    model, candidates = fit_candidates(log, items, settings)
    candidates = _without_common_weights(candidates, model)
    given_too = ("weights", "prior", "features", "outside_share", "rating_factor")
    if idle := [name for name in given_too if getattr(model, name, None) is not None]:
        note = f"The users' weights come from their scores, not the choice model's {some(idle, 5)}."
        candidates = candidates.noting(note)
    return model, candidates, history


def _without_common_weights(candidates: Candidates, model: ChoiceModel) -> Candidates:
    notes = (_OF_COMMON_WEIGHTS.sub("", note) for note in candidates.notes)
    assumptions = (each for each in candidates.assumptions if each not in model.assumptions_)
    return replace(candidates, assumptions=tuple(assumptions), notes=tuple(filter(None, notes)))


def _listed_items(items: Frame | None, table: ScoreTable, settings: Settings) -> Candidates:
    """Without a log, an item's count is its rows in the table."""
    catalogue = None if items is None else check_catalogue(items)
    ids = table.counts.index if catalogue is None else catalogue.index
    model = ChoiceModel(weights=pd.Series(1.0, ids)).fit(None)
    model.counts_[:] = np.nan_to_num(by_item(table.counts, model.counts_.index))
    candidates = _without_common_weights(select(model, catalogue, settings.candidates), model)
    notes = (re.sub("the log(?! or)", "the table", note) for note in candidates.notes)
    return replace(candidates, notes=tuple(notes))


def _compare(
    table: ScoreTable, candidates: Candidates, history: History, has_log: bool
) -> list[str]:
    """Refuse ids that match nothing, and count those that only one side has."""
    notes, items = table.notes, table.counts.index
    places = Ids(candidates.ids).join(items, ours="the catalogue or log", theirs=_TABLE)
    if lost := items[places < 0].tolist():
        notes.append(
            f"Left out the scores of {counted(len(lost), 'item')} that the catalogue does not list "
            f"or the settings leave out: {some(lost)}."
        )
        if len(lost) > candidates.left_out:
            warn_caller(notes[-1], DataWarning)
    if len(history.users):
        known = Ids(history.users).join(table.users, ours="the log's users", theirs=_TABLE)
        if unscored := len(history.users) - int(np.count_nonzero(known >= 0)):
            notes.append(
                f"The table has no scores for {counted(unscored, 'user')} of the log, who get the "
                "lists for everyone."
            )
    elif has_log:
        notes.append("The log has no user ids, so nothing counts as seen.")
    return notes


def _unplanned(history: History, planned: pd.Index, items: pd.Index) -> Unplanned:
    others = np.flatnonzero(Ids(planned).positions(history.users) < 0)
    places = Ids(items).positions(history.items)
    seen = moved(history.seen[others], None, places, (len(others), len(items)))
    has_seen = np.flatnonzero(np.diff(seen.indptr))
    return Unplanned(history.users[others[has_seen]].tolist(), seen[has_seen])


@dataclass
class _Weighing:
    """The two routes to each user's weights. Each also returns the items' mean weights."""

    given: Inputs
    settings: Settings
    options: PersonalOptions
    candidates: Candidates
    history: History
    barred: csr_matrix
    traffic: np.ndarray
    notes: list[str]
    assumptions: tuple[str, ...] = ()

    def by_recommender(self) -> tuple[UserRows, np.ndarray, Origin]:
        recommender, reach = self._recommender(), self._reach()
        seed = int(generator(self.settings.solver.random_state).integers(2**31))
        calibration = calibrate(recommender, self.history, self.options.exclude_seen, seed)
        self.assumptions = (*calibration.assumptions("A longer log would calibrate it."),)
        usual = max(_USUAL_CANDIDATES, 5 * self.settings.lists.k)
        n_best = self.options.n_candidates or (len(self.candidates) if reach.is_small else usual)
        weights, means, curve = score_all(
            recommender, self.history, self.barred, calibration, reach, self._revenues(), n_best
        )
        source = f"from {name_of(recommender)}; weights {calibration.sentence()}"
        origin = Origin(self.options, source, False, ScoreMap("score", *curve).saved())
        return UserRows.here(weights), means, origin

    def by_table(self, table: ScoreTable) -> tuple[UserRows, np.ndarray, Origin]:
        rows = UserRows.of(table, self.candidates.ids, self.barred)
        score_map: Json | None = None
        if table.column == "weight":
            if self.given.held_out is not None:
                raise ParameterError("held_out calibrates scores, but weights are used as they are")
            source = "a table of logit weights, used as they are"
        elif table.column == "logit" and self.given.held_out is None:
            source = "a table of logits; a weight is exp(logit)"
            rows, score_map = rows.weighed(LOGITS), ScoreMap("score", *LOGITS).saved()
        else:
            calibration = self._calibration(rows)
            source = f"a table of {table.column}s; weights {calibration.sentence()}"
            curve = calibration.curve(rows.sample(np.arange(len(self.traffic)))[1])
            rows, live = rows.weighed(curve), ScoreMap("score", *curve)
            if table.column == "rank":  # A live request has scores, whose ranks then count.
                ranks = np.geomspace(1, 10_000, 50)
                live = ScoreMap("rank", ranks, calibration.log_weights(ranks))
            score_map = live.saved()
        if self.options.fill_candidates:
            rows = self._filled(rows)
        return rows, rows.totals(self.traffic), Origin(self.options, source, True, score_map)

    def _calibration(self, rows: UserRows) -> Calibration:
        calibration = Calibration()
        remedy = (
            "To calibrate it, pass choices that the model did not train on as held_out "
            "(--calibrate-on)."
        )
        if self.given.held_out is not None:
            reading = _choice_settings(self.settings)
            threshold = self.history.like_threshold or reading.like_threshold
            later = History.of(standard_log(self.given.held_out, reading), Window(), threshold)
            if later.users.empty:
                raise LogError("held_out needs user ids, and has none.")
            Ids(self.history.users).join(later.users, ours=_TABLE, theirs="held_out")
            Ids(self.candidates.ids).join(later.items, ours=_TABLE, theirs="held_out")
            calibration = rows.calibrate(later.over(self.history.users, self.candidates.ids))
            remedy = "Calibration needs more choices, and none that the log has as seen."
        self.assumptions = (*calibration.assumptions(remedy),)
        return calibration

    def _filled(self, rows: UserRows) -> UserRows:
        further: csr_matrix | Reach = self._reach()
        whom = "users taken in turn"
        if self.history.chosen.nnz and len(rows.firsts) == 2:
            recommender = self._recommender()
            whom = f"its best users by {name_of(recommender)}, and of {whom}"
            further = score_all(
                recommender,
                self.history,
                self.barred,
                Calibration(),
                self._reach(),
                self._revenues(),
                0,
            ).weights
        filled = rows.filled(further, self.barred)
        added = counted(filled.sizes().sum() - rows.sizes().sum(), "candidate")
        self.notes.append(f"Filled in {added}: each item became a candidate of {whom}.")
        lowest = "A filled-in candidate weighs at most half as much as its user's lowest row."
        self.assumptions = (*self.assumptions, lowest)
        return filled

    def _recommender(self) -> Recommender:
        given = self.given.recommender
        return built_in(self.history.chosen) if given is None else given

    def _revenues(self) -> np.ndarray:
        return self.candidates.revenues.astype(np.float32)

    def _reach(self) -> Reach:
        candidates = self.candidates
        if self.settings.candidates.quality == "weight":  # The heavy items are in users' best.
            candidates = replace(candidates, quality=np.ones(len(candidates)))
        return reach_of(candidates, self.settings.lists.k, self.traffic)


def _with_mean_weights(candidates: Candidates, means: np.ndarray, settings: Settings) -> Candidates:
    # An item that is nobody's candidate still needs a weight, for the lists of unknown users.
    weights = np.where(means > 0, means, means[means > 0].min(initial=1e-3))
    effects = candidates.position_effects
    return replace(
        candidates,
        weights=weights,
        quality=weights if settings.candidates.quality == "weight" else candidates.quality,
        # The users' weights are taken to hold in the top slot.
        position_effects=effects and tuple(effect / effects[0] for effect in effects),
    )


def _fingerprint(candidates: Candidates, table: ScoreTable | None, history: History) -> str:
    """The choice model's fingerprint leaves out who chose, and the scores."""
    content = hashlib.sha256(f"{candidates.fingerprint} {table and table.digest}".encode())
    if table is None:
        content.update(history.chosen.indptr.astype(np.int64).tobytes())
        content.update(history.chosen.indices.astype(np.int64).tobytes())
    return content.hexdigest()[:16]
