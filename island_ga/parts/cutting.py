"""A part of a long schedule as a small problem of its own, so that islands can anneal several parts side by side.

A part is a set of places, and owns the links that leave them. Its jobs are those that the links lead to. A place whose
own job lies outside is a *head*, and stands for a vehicle. A job whose own place lies outside is *closed*: the route
goes on from there in another part.

Parts that were annealed apart add up only if they do not use the same slack. So each event at a cut has an *agreed
time* between its earliest and its latest. That is a due time for the part before the cut, and a release for the part
after it. A station's turn gives none of its slack away, and carries some of the station's weight.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, PICKUP, SETDOWN, kind_of, pickup_of, setdown_of
from ...planning.scheduling.leg_table import selected
from ...planning.scheduling.model import arc_fields
from ...planning.scheduling.slack import Slack
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT, Terms
from ...planning.scheduling.timing import END, INDEX, Model
from ..jobs.annealing import Work

SLACK_SHARE = 0.9  # of an event's slack goes to the part before the cut
MOST_SLACK = 0.6  # in jobs' lengths
REACH = 0.4  # in jobs' lengths: a closed job is rewarded for ending up to so much sooner
BROKEN_PROMISE = 2.0  # the price of ending after an agreed time, as a multiple of that of a vehicle's time
STAKE_SHARE = 0.3  # of what a delay could cost beyond the cut is added to that price
EARLY_SHARE = 0.1  # of what a delay costs later jobs is gained by coming early, since others may still hold them up
TURN_SHARES = (0.3, 0.7)  # of a station's weight: on its last turn before a cut, and on making that turn later


class Part(NamedTuple):
    """The small problem, and how its numbers map to the whole schedule's."""

    model: Model
    places: Array  # the whole schedule's number for each of the part's places: its jobs, then its heads
    is_open: Array  # for each of those: whether the part owns its link
    after: Array

    def links(self, after: Array) -> tuple[Array, Array]:
        """The part's own places and the jobs that follow them in `after`, in the whole schedule's numbers."""
        jobs = after[self.is_open]
        return self.places[self.is_open], np.where(jobs == END, END, self.places[jobs % len(after)]).astype(INDEX)


class _Cut(NamedTuple):
    """What is known of each event of the schedule that a part is cut from."""

    time_ms: Array
    agreed_ms: Array
    slack: Slack
    sure: Slack


class Cutter:
    """Cuts parts out of the schedules of one model. `job_ms` is the length of a typical job."""

    def __init__(self, model: Model, job_ms: float) -> None:
        events, jobs = len(model.release_ms), len(model.pickup_ms)
        self._job_ms = job_ms
        tails = np.repeat(np.arange(events), np.diff(model.first_arc).astype(np.int64))
        self._arcs = np.column_stack([tails, model.later, model.lag_ms])
        self._job_of = _jobs_of_events(self._arcs, jobs, events)
        self._is_turn = model.turn_price > 0
        # Vehicles of one kind can take over each other's routes.
        traits = zip(model.profile.tolist(), model.until_ms.tolist(), (jobs.tobytes() for jobs in model.eligible.T))
        kinds: dict[tuple[int, int, bytes], int] = {}
        self._kind = np.array([kinds.setdefault(own, len(kinds)) for own in traits])

    def cut(self, model: Model, work: Work, sure: Slack, places: Array, thrift: float, alone: bool) -> Part:
        """The part that owns these places of the current schedule. `sure` is the slack by `jobs_only`.

        A part is `alone` if nothing else changes meanwhile. It then leaves no slack to what comes before it.
        """
        after, count = work.current.after, len(model.pickup_ms)
        is_open, is_mine = np.zeros((2, len(after)), bool)
        is_open[places] = is_mine[after[places][after[places] != END]] = True
        jobs, heads = np.flatnonzero(is_mine), np.flatnonzero(is_open & ~is_mine)
        is_closed, places = ~is_open[jobs], np.r_[jobs, heads]
        events = np.flatnonzero(is_mine[self._job_of])
        small = self._selected(model, work, jobs, heads, is_closed, events)
        agreed_ms = self._agreed_ms(work, sure)
        if alone:
            agreed_ms = np.where(is_mine[self._job_of], agreed_ms, work.timing.time_ms)
        cut = _Cut(work.timing.time_ms, agreed_ms, work.slack, sure)
        small, closed = self._with_rules_cut(model, small, cut, events), jobs[is_closed]
        own, then = setdown_of(np.flatnonzero(is_closed)), after[closed].astype(np.int64)
        self._price_closed_jobs(model, small, cut, own, setdown_of(closed), then)
        before = heads[heads < count]
        small.ready_ms[: len(before)] = cut.agreed_ms[setdown_of(before)] + model.setdown_ms[before]
        small.weights[TRAVEL] += thrift * _time_price(model) * is_closed.any()
        links = np.where(is_open[places] & (after[places] != END), np.searchsorted(jobs, after[places]), END)
        return Part(small, places, is_open[places], links.astype(INDEX))

    def _selected(self, model: Model, work: Work, jobs: Array, heads: Array, is_closed: Array, events: Array) -> Model:
        """The model with only these jobs and events, and with a vehicle for each head."""
        places, owner = np.r_[jobs, heads], work.current.owner
        vehicles, eligible = owner[heads], model.eligible[jobs][:, owner[heads]]
        # The rest of a route, which other parts may be changing, must stay with its kind of vehicle.
        eligible[is_closed] &= self._kind[owner[jobs[is_closed]], None] == self._kind[vehicles]
        empty, weights = selected(model.empty, places, jobs), model.weights.copy()
        weights[MAKESPAN] = 0  # only its stand-in counts
        by_event = ("release_ms", "price", "due_ms", "due_price", "is_last_turn", "turn_price")
        return model._replace(
            **{name: getattr(model, name)[events] for name in by_event},
            **{name: getattr(model, name)[vehicles] for name in ("ready_ms", "profile", "until_ms")},
            **{
                name: getattr(model, name).take(jobs, -1)
                for name in ("loaded_ms", "carry_ms", "pickup_ms", "setdown_ms")
            },
            eligible=np.ascontiguousarray(eligible),
            restricted=not eligible.all(),
            empty=empty,
            approach=empty if model.approach is model.empty else selected(model.approach, places, jobs),
            delay_ms=model.delay_ms[events[: 2 * len(jobs)]],
            weights=weights,
            terms=Terms(*(column[:0] for column in model.terms)),
            has_due_times=True,
        )

    def _with_rules_cut(self, model: Model, small: Model, cut: _Cut, events: Array) -> Model:
        """The part with its own arcs. An arc into it becomes a release, and one out of it a promise."""
        number = np.full(len(model.release_ms), NONE)
        number[events] = np.arange(len(events))
        from_inside, to_inside = number[self._arcs[:, 0]] != NONE, number[self._arcs[:, 1]] != NONE
        tail, head, lag_ms = self._arcs[to_inside & ~from_inside].T
        np.maximum.at(small.release_ms, number[head], cut.agreed_ms[tail] + lag_ms)
        tail, head, lag_ms = self._arcs[from_inside & ~to_inside].T
        self._promise(model, small, cut, number[tail], tail, cut.sure.price[head])
        is_tight = cut.time_ms[tail] + lag_ms == cut.time_ms[head]
        turn_price = TURN_SHARES[0] * model.turn_price[tail] * self._is_turn[head]
        np.add.at(small.price, number[tail], turn_price + EARLY_SHARE * cut.sure.price[head] * is_tight)
        inside = self._arcs[from_inside & to_inside]
        inside[:, :2] = number[inside[:, :2]]
        return small._replace(**arc_fields(inside, len(events)))

    def _price_closed_jobs(self, model: Model, small: Model, cut: _Cut, own: Array, ends: Array, then: Array) -> None:
        """A closed job's end has the price of the route that goes on from it, in place of that of a route's end.

        `own` has the part's numbers for these `ends`, and `then` the jobs that follow them.
        """
        at_stake, certain = (slack.price[ends] - slack.rule_price[ends] for slack in (cut.slack, cut.sure))
        price = np.minimum(at_stake, np.maximum(EARLY_SHARE * certain, _time_price(model)))
        small.price[own] += price - model.weights[VEHICLE_WAIT]
        small.release_ms[own] = np.maximum(small.release_ms[own], cut.time_ms[ends] - int(REACH * self._job_ms))
        onward = np.where(then == END, 0, cut.sure.price[pickup_of(then % len(model.pickup_ms))])
        self._promise(model, small, cut, own, ends, onward)

    def _promise(self, model: Model, small: Model, cut: _Cut, own: Array, events: Array, onward: Array) -> None:
        """Make the events due at their agreed times. `own` has the part's numbers for them.

        `onward` is what a delay of each costs the priced jobs beyond the cut.
        """
        is_due = model.due_ms[events] <= cut.agreed_ms[events] + MOST_SLACK * self._job_ms
        small.due_ms[own] = np.minimum(model.due_ms[events], cut.agreed_ms[events])
        turn_price, stake = TURN_SHARES[1] * model.turn_price[events], STAKE_SHARE * cut.slack.stake[events]
        price = BROKEN_PROMISE * _time_price(model) + np.where(self._is_turn[events], turn_price, stake)
        small.due_price[own] = model.due_price[events] * is_due + price + onward

    def _agreed_ms(self, work: Work, sure: Slack) -> Array:
        time_ms = work.timing.time_ms
        slack_ms = np.minimum(np.minimum(work.slack.latest_ms, sure.latest_ms) - time_ms, MOST_SLACK * self._job_ms)
        return time_ms + (SLACK_SHARE * slack_ms * ~self._is_turn).astype(np.int64)


def _time_price(model: Model) -> float:
    """What a millisecond of a vehicle's time is worth."""
    return max(model.weights[TRAVEL], model.weights[VEHICLE_WAIT]) or model.weights.max() / 20


def _jobs_of_events(arcs: Array, jobs: int, events: int) -> Array:
    """The job that each event goes with. A turn with buffers comes just before its pickup or after its set-down."""
    job_of = np.r_[np.arange(2 * jobs) // 2, np.zeros(events - 2 * jobs, np.int64)]
    for turn, handling, kind in ((arcs[:, 0], arcs[:, 1], PICKUP), (arcs[:, 1], arcs[:, 0], SETDOWN)):
        is_own = (turn >= 2 * jobs) & (handling < 2 * jobs) & (kind_of(handling) == kind)
        job_of[turn[is_own]] = job_of[handling[is_own]]
    return job_of
