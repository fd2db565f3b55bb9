"""The table of waits: why each handling and each station's turn came no sooner.

Each row names the constraint that was the last to be met, and the event behind it. Following these events back gives
the critical path that leads to the row.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...datasets.instance import EVENTS, Array, Instance
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, job_of, kind_of, pickup_of, setdown_of
from ...datasets.results.result import SCHEMAS, Result, result_table
from ...datasets.results.timetable import Disruption, Timetable, disruptions_of, timetable_of
from ..execution.lock_order import ENTERED, ENTERED_MARK, LEFT, LEFT_MARK, Visits, passing_order
from ..execution.orders import visit_at
from ..network.roads import Roads
from ..network.travel import Travel, travel_on
from ..network.zones import passing_ms
from ..scheduling.events import build_events
from ..scheduling.model import PreparedInstance

CLOSE_MS = 1000  # a vehicle that takes a node or zone this soon after another has left it was held up by that one
Row = tuple[Any, ...]


class Cause(NamedTuple):
    name: str
    event: int = NONE  # the one before in the chain
    vehicle: int = NONE
    node: int = NONE


def explain_waits(instance: Instance, result: Result, prepared: PreparedInstance | None = None) -> pa.Table:
    """The table `waits` of a valid result, sorted by time.

    If the result does all jobs, `prepared` spares working out the travel times again.
    """
    times = timetable_of(instance, result)
    if prepared and len(times.instance.jobs) == len(instance.jobs):
        roads, leg_ms = prepared.roads, _known_leg_times(times, prepared)
    else:
        travel = travel_on(instance)
        roads, leg_ms = travel.roads, _leg_times(times, travel)
    chains, time_column = _Chains(times, roads, disruptions_of(result)), SCHEMAS["waits"].names.index("time_s")
    rows = [*chains.handlings(leg_ms.tolist()), *chains.turns()]
    return result_table("waits", sorted(rows, key=lambda row: row[time_column]))


def _known_leg_times(times: Timetable, prepared: PreparedInstance) -> Array:
    """The shortest time of the leg to each handling, read from the model."""
    model, jobs = prepared.model, len(times.instance.jobs)
    leg_ms = np.zeros(len(times.begin_ms), np.int64)
    leg_ms[setdown_of(np.arange(jobs))] = model.carry_ms - model.pickup_ms
    for vehicle, events in enumerate(times.events):
        route = [job_of(event) for event in events if kind_of(event) == PICKUP]
        for place, job in pairwise([jobs + vehicle, *route]):
            leg_ms[pickup_of(job)] = model.empty_ms[place, job]
    return leg_ms


def _leg_times(times: Timetable, travel: Travel) -> Array:
    """The shortest time of the leg to each handling, with one search for each goal."""
    legs_to = defaultdict(list)
    for vehicle, events in zip(times.instance.vehicles, times.events):
        nodes = [vehicle.node, *(times.instance.jobs[job_of(event)].node(kind_of(event)) for event in events)]
        for event, (source, goal) in zip(events, pairwise(nodes)):
            legs_to[goal].append((event, source))
    leg_ms = np.zeros(len(times.begin_ms), np.int64)
    for goal, legs in legs_to.items():
        handlings, sources = np.array(legs).T
        leg_ms[handlings] = travel.between(sources, goal)[0]
    return leg_ms


def _close_passes(roads: Roads, visits: Visits) -> Array:
    """Rows of (left, entered), sorted by the second: the drives that followed each other closely through a conflict."""
    order = passing_order(roads, visits)

    def passed_ms(drives: Array, marks: Array) -> Array:
        depart_ms = visits.depart_ms[drives - 1]
        return depart_ms + passing_ms(visits.arrive_ms[drives] - depart_ms, marks)

    gap_ms = passed_ms(order[:, ENTERED], order[:, ENTERED_MARK]) - passed_ms(order[:, LEFT], order[:, LEFT_MARK])
    in_order = visits.handover_ms[order[:, LEFT]] <= visits.handover_ms[order[:, ENTERED]]
    close = order[in_order & (gap_ms < CLOSE_MS)][:, [LEFT, ENTERED]]
    return close[np.argsort(close[:, 1], kind="stable")]


class _Chains:
    """Finds the rows. In a `Cause`, the stations' turns are numbered by their jobs, after all the jobs' own events."""

    def __init__(self, times: Timetable, roads: Roads, disruptions: list[Disruption]) -> None:
        instance, self._first_turn = times.instance, len(times.begin_ms)
        self._times, self._instance, self._disruptions = times, instance, disruptions
        self._rules = rules = build_events(instance)
        self._before = rules.waits_for()
        self._time_ms = times.begin_ms + [0] * (len(rules.release_ms) - self._first_turn)
        for turn in range(self._first_turn, len(self._time_ms)):
            self._time_ms[turn] = self._allowed(turn)[0]
        self._station_of = {job: station for station in instance.stations for job in station.jobs}
        self._job_of_turn = {t: j for s, turns in zip(instance.stations, rules.turns) for t, j in zip(turns, s.jobs)}
        self._orderings = {(setdown_of(a), pickup_of(b)): "container" for a, b in instance.container_pairs()}
        self._orderings |= {(event_of(*a), event_of(*b)): "precedence" for a, b in instance.precedence}
        if times.trajectories:
            self._visits = Visits.of(times.trajectories)
            self._close = _close_passes(roads, self._visits)

    def handlings(self, leg_ms: list[int]) -> Iterator[Row]:
        """A handling's wait is what its leg took beyond the shortest path. Their sum is the cost's vehicle_wait."""
        for vehicle, events in enumerate(self._times.events):
            free_ms = self._instance.vehicles[vehicle].ready_ms
            for previous, event in pairwise([NONE, *events]):
                time_ms, possible_ms = self._time_ms[event], free_ms + leg_ms[event]
                cause = self._why(vehicle, event, previous, free_ms, possible_ms)
                yield self._row(event, vehicle, time_ms, time_ms - possible_ms, cause)
                free_ms = time_ms + self._instance.handling_ms[event]

    def turns(self) -> Iterator[Row]:
        """A turn's wait is the time beyond the turnaround. Their sums are the cost's crane_wait and truck_wait."""
        usual_ms = self._instance.spec.handling_ms[SETDOWN]
        for station, turns in zip(self._instance.stations, self._rules.turns):
            due_ms, previous = station.start_ms + station.turnaround_ms, NONE
            for turn in turns:
                time_ms = self._time_ms[turn]
                if station.event == SETDOWN:  # the turn's event comes a set-down before the station's own time
                    time_ms += usual_ms if station.buffers else self._instance.handling_ms[turn]
                late = self._allowed(turn)[1] if station.buffers else turn
                cause = Cause("late vehicle", late) if time_ms > due_ms else Cause("turnaround", previous)
                yield self._row(self._as_turn(turn), NONE, time_ms, time_ms - due_ms, cause)
                due_ms, previous = time_ms + station.turnaround_ms, self._as_turn(turn)

    def _as_turn(self, event: int) -> int:
        """The number of the turn that this event of the rules stands for."""
        return self._first_turn + self._job_of_turn[event]

    def _allowed(self, event: int) -> tuple[int, int]:
        """From when the rules allowed the event, and the event that decided that."""
        bounds = ((self._time_ms[before] + lag_ms, before) for before, lag_ms in self._before[event])
        return max([(self._rules.release_ms[event], NONE), *bounds])

    def _why(self, vehicle: int, event: int, previous: int, free_ms: int, possible_ms: int) -> Cause:
        """The cause of a handling's wait. Its vehicle was free at `free_ms`, and could be there at `possible_ms`."""
        spec, time_ms, there_ms = self._instance.spec, self._time_ms[event], possible_ms
        allowed_ms, decider = self._allowed(event)
        trajectory = self._times.trajectories[vehicle] if self._times.trajectories else []
        if trajectory:
            there_ms = trajectory[visit_at(trajectory, time_ms)][1] + spec.decelerate_ms
        if time_ms > allowed_ms and (disruption := self._disruption(vehicle, event, free_ms)):
            return Cause(disruption)
        if allowed_ms > possible_ms and allowed_ms >= min(time_ms, there_ms):
            return self._rule(event, decider)
        was_slowed = time_ms > possible_ms + spec.accelerate_ms + spec.decelerate_ms
        if trajectory and was_slowed and (cause := self._blocker(vehicle, free_ms, time_ms)):
            return cause
        return Cause("driving", previous)

    def _rule(self, event: int, decider: int) -> Cause:
        """The rule by which the event waited for `decider`."""
        if decider == NONE:
            release_ms = self._instance.jobs[job_of(event)].release_ms
            released = kind_of(event) == PICKUP and release_ms == self._rules.release_ms[event]
            return Cause("release" if released else "station's start")
        if decider in self._job_of_turn and (decider >= self._first_turn or event in self._job_of_turn):
            return Cause("station's turn", self._as_turn(decider))
        return Cause(self._orderings.get((decider, event), "stack"), decider)

    def _disruption(self, vehicle: int, event: int, free_ms: int) -> str | None:
        """The kind of a disruption that ended during this leg, and had hit its vehicle, its node or its station."""
        job, kind = job_of(event), kind_of(event)
        station = self._station_of.get(job)
        targets = {
            "breakdown": self._instance.vehicles[vehicle].id,
            "closure": self._instance.map.nodes[self._instance.jobs[job].node(kind)],
            "delay": station.id if station and station.event == kind else None,
        }
        for name, target, _, until_ms in self._disruptions:
            if targets[name] == target and until_ms is not None and free_ms < until_ms <= self._time_ms[event]:
                return name
        return None

    def _blocker(self, vehicle: int, free_ms: int, time_ms: int) -> Cause | None:
        """The last vehicle that this one followed closely through a lock or a zone on the leg."""
        visits, trajectory = self._visits, self._times.trajectories[vehicle]
        first, last = (visits.first[vehicle] + visit_at(trajectory, ms) for ms in (free_ms, time_ms))
        row = np.searchsorted(self._close[:, 1], last, "right") - 1
        if row < 0 or self._close[row, 1] <= first:
            return None
        left, entered = self._close[row]
        other = int(visits.vehicle[left])
        events = self._times.events[other]
        # What the other did last before it made way comes earlier in time, so no chain runs in a circle.
        done = bisect_left(events, visits.depart_ms[left - 1], key=self._time_ms.__getitem__)
        return Cause("traffic", events[done - 1] if done else NONE, other, int(visits.node[entered]))

    def _named(self, event: int) -> tuple[int, str]:
        """The event's job, and its name in the table."""
        if event >= self._first_turn:
            return event - self._first_turn, "turn"
        return job_of(event), EVENTS[kind_of(event)]

    def _row(self, event: int, vehicle: int, time_ms: int, wait_ms: int, cause: Cause) -> Row:
        instance = self._instance
        job, name = self._named(event)
        by_job, by_name = self._named(cause.event)
        by = (None, None) if cause.event == NONE else (instance.jobs[by_job].id, by_name)
        own, other = (None if v == NONE else instance.vehicles[v].id for v in (vehicle, cause.vehicle))
        station = self._station_of[job].id if job in self._station_of else None
        node = None if cause.node == NONE else instance.map.nodes[cause.node]
        return instance.jobs[job].id, name, station, own, time_ms / 1000, wait_ms / 1000, cause.name, *by, other, node
