"""The table of waits: why each handling, each charge and each station's turn came no sooner.

Each row names a cause, and the row behind it. Following these back gives the critical path that leads to the row. The
cause is the constraint that was the last to be met, unless noise or a delay accounts for half of the wait or more.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...datasets.instance import EVENTS, Instance
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, job_of, kind_of, pickup_of, setdown_of
from ...datasets.results.result import Result, result_table
from ...datasets.results.stops import CHARGE, free_ms, stops_of
from ...datasets.results.timetable import Timetable, timetable_of
from ...datasets.results.turns import Turn, turns_of
from ...datasets.visits import STAYS
from ..network.roads import Roads, build_roads
from ..scheduling.events import build_events
from .holdups import Holdup, Holdups
from .quickest_legs import quickest_legs

TURN = 3  # a fourth kind of row, beside those of the stops
_NAMES = (*EVENTS, "charge", "turn")
Key = tuple[int, int]  # a row's job and its kind; a charge goes by the job after it
Row = tuple[Any, ...]


class Cause(NamedTuple):
    name: str
    before: Key | None = None  # the row behind it in the chain
    holdup: Holdup = Holdup(NONE, NONE, NONE)


class _Leg(NamedTuple):
    """The way to one stop."""

    free_ms: int  # when the vehicle's previous stop ended
    possible_ms: int  # when it could have been there, by the quickest path
    there_ms: int  # when it was there and at rest
    charged_ms: int  # how long the previous stop took, if that was a charge
    slow_ms: int  # by how much noise stretched its links


def explain_waits(instance: Instance, result: Result, roads: Roads | None = None) -> pa.Table:
    """The table `waits` of a valid result, sorted by time. `roads` spares working out the locks again."""
    times = timetable_of(instance, result)
    if times.visits and not roads:
        roads = build_roads(instance.map, instance.spec)
    chains = _Chains(times, roads, noisy=bool(result.summary.get("noise")))
    return result_table("waits", [*chains.stops(), *chains.turns()]).sort_by("time_s")


def _key_of(event: int) -> Key:
    return job_of(event), kind_of(event)


class _Rules:
    """When the rules allowed each handling, given the times of all others and of the stations' turns."""

    def __init__(self, times: Timetable, turns: list[list[Turn]]) -> None:
        instance = self._instance = times.instance
        self._graph, self._first_turn = build_events(instance), len(times.begin_ms)
        self._before = self._graph.waits_for()
        self._time_ms = times.begin_ms + [STAYS] * (len(self._before) - self._first_turn)
        self._job_of_turn: dict[int, int] = {}
        self._held_ms: dict[int, int] = {}
        for station, events, taken in zip(instance.stations, self._graph.turns, turns):
            self._job_of_turn.update(zip(events, station.jobs))
            lead_ms = instance.spec.handling_ms[SETDOWN] * (station.event == SETDOWN)
            for event, turn in zip(events, taken):
                if station.buffers:
                    self._time_ms[event] = turn.time_ms - lead_ms
                elif turn.held_ms:
                    self._held_ms[event] = turn.held_ms - (turn.time_ms - self._time_ms[event])
        self._orderings = {(setdown_of(a), pickup_of(b)): "container" for a, b in instance.container_pairs()}
        self._orderings |= {(event_of(*a), event_of(*b)): "precedence" for a, b in instance.precedence}

    def allowed(self, event: int) -> tuple[int, int]:
        """From when the rules and the delays allowed the event, and the event that decided that, or NONE."""
        bounds = [(self._time_ms[before] + lag_ms, before) for before, lag_ms in self._before[event]]
        return max([(max(self._graph.release_ms[event], self._held_ms.get(event, 0)), NONE), *bounds])

    def cause(self, event: int, decider: int) -> Cause:
        """The rule by which the event waited for `decider`."""
        if decider == NONE:
            if self._held_ms.get(event, 0) > self._graph.release_ms[event]:
                return Cause("delay")
            release_ms = self._instance.jobs[job_of(event)].release_ms
            released = kind_of(event) == PICKUP and release_ms == self._graph.release_ms[event]
            return Cause("release" if released else "station's start")
        if decider in self._job_of_turn and (decider >= self._first_turn or event in self._job_of_turn):
            return Cause("station's turn", (self._job_of_turn[decider], TURN))
        return Cause(self._orderings.get((decider, event), "stack"), _key_of(decider))


class _Chains:
    """Finds the rows. Those of the stops come first, because a turn's cause may be a slow handling."""

    def __init__(self, times: Timetable, roads: Roads | None, noisy: bool) -> None:
        instance = self._instance = times.instance
        self._times, self._noisy, self._turns = times, noisy, turns_of(times)
        self._rules, self._stops = _Rules(times, self._turns), stops_of(times, with_aborted=False)
        stops, holdups = self._stops, Holdups(times, self._stops, roads)
        self._holdups, self._begin_ms, self._keys = holdups, stops.begin_ms.tolist(), self._keys_of_stops()
        self._station_of = {job: station.id for station in instance.stations for job in station.jobs}
        self._slow_handlings: dict[int, tuple[int, Holdup]] = {}  # by event: its extra time, and where that passed
        free, leg_ms = free_ms(instance, stops), quickest_legs(instance, stops).time_ms
        charged_ms = (stops.end_ms - stops.begin_ms) * (stops.kind == CHARGE)
        charged_ms = stops.before(charged_ms, np.zeros(len(instance.vehicles), np.int64))
        there_ms = holdups.arrival_ms + instance.spec.decelerate_ms if times.visits else free + leg_ms
        slow_ms = holdups.slow_driving_ms(stops_of(times)) if noisy and times.visits else np.zeros_like(free)
        columns = free, free + leg_ms, np.maximum(there_ms, free), charged_ms, slow_ms
        self._legs = [_Leg(*row) for row in zip(*(column.tolist() for column in columns))]

    def stops(self) -> Iterator[Row]:
        """A stop's wait is what its leg took beyond the quickest path. Their sum is the cost's vehicle_wait."""
        for stop, (key, vehicle) in enumerate(zip(self._keys, self._stops.vehicle.tolist())):
            if key:
                leg, begin_ms = self._legs[stop], self._begin_ms[stop]
                cause = self._why_charge(stop, leg) if key[1] == CHARGE else self._why_handling(stop, key, leg)
                yield self._row(key, vehicle, begin_ms, begin_ms - leg.possible_ms + leg.charged_ms, cause)

    def turns(self) -> Iterator[Row]:
        """A turn's wait is the time beyond the turnaround."""
        for turns in self._turns:
            previous = None
            for turn in turns:
                cause = self._why_turn(turn) if turn.wait_ms else Cause("turnaround", previous)
                previous = turn.job, TURN
                yield self._row(previous, NONE, turn.time_ms, turn.wait_ms, cause)

    def _keys_of_stops(self) -> list[Key | None]:
        """A charge after a vehicle's last job has no row."""
        keys: list[Key | None] = []
        next_job: dict[int, int] = {}
        for vehicle, event in zip(self._stops.vehicle[::-1].tolist(), self._stops.event[::-1].tolist()):
            if event != NONE:
                next_job[vehicle] = job_of(event)
            keys.append(
                _key_of(event) if event != NONE else (next_job[vehicle], CHARGE) if vehicle in next_job else None
            )
        return keys[::-1]

    def _why_turn(self, turn: Turn) -> Cause:
        if 2 * (turn.held_ms - turn.due_ms) >= turn.wait_ms:
            return Cause("delay")
        extra_ms, holdup = self._slow_handlings.get(turn.handling, (0, None))
        if holdup and 2 * extra_ms >= turn.wait_ms:
            return Cause("slow handling", None, holdup)
        return Cause("late vehicle", _key_of(turn.handling))

    def _why_charge(self, stop: int, leg: _Leg) -> Cause:
        if user := self._holdups.charger_user(stop, leg.possible_ms):
            return Cause("charger in use", self._last_before(user.vehicle, user.time_ms), user)
        return self._on_the_way(stop, leg, self._last_before(int(self._stops.vehicle[stop]), leg.free_ms, stop))

    def _why_handling(self, stop: int, key: Key, leg: _Leg) -> Cause:
        (job, kind), event, begin_ms = key, event_of(*key), self._begin_ms[stop]
        vehicle, wait_ms = int(self._stops.vehicle[stop]), begin_ms - leg.possible_ms + leg.charged_ms
        previous = self._keys[stop - 1] if stop > self._stops.first[vehicle] else None
        allowed_ms, decider = self._rules.allowed(event)
        known_ms = self._instance.jobs[job].known_ms if self._times.is_shift and kind == PICKUP else 0
        told_ms = (
            known_ms + leg.possible_ms - leg.free_ms
        )  # when it could be there if it set off once the job was known
        is_ruled = allowed_ms > leg.possible_ms and allowed_ms >= min(begin_ms, leg.there_ms)
        if found := self._holdups.disruption(stop, allowed_ms if is_ruled else leg.free_ms):
            return Cause(found[0], None, found[1])
        if told_ms > max(allowed_ms, leg.possible_ms) and 2 * (told_ms - leg.possible_ms) >= wait_ms:
            return Cause("no orders")
        cause = self._rules.cause(event, decider) if is_ruled else self._on_the_way(stop, leg, previous)
        ready_ms = max(allowed_ms, leg.there_ms, known_ms)
        if not self._times.is_shift or begin_ms <= ready_ms or cause.name == "charging":
            return cause
        name = "no orders" if not self._noisy else "slow handling" if is_ruled or self._times.visits else "slow driving"
        holdup = Holdup(vehicle, int(self._stops.node[stop]), ready_ms)
        if name == "slow handling":
            self._slow_handlings[event] = begin_ms - ready_ms, holdup
        return Cause(name, cause.before, holdup) if 2 * (begin_ms - ready_ms) >= wait_ms else cause

    def _on_the_way(self, stop: int, leg: _Leg, previous: Key | None) -> Cause:
        """Why a vehicle that no rule held back got there no sooner."""
        spec, lost_ms = self._instance.spec, self._begin_ms[stop] - leg.possible_ms
        if leg.charged_ms and leg.charged_ms >= lost_ms:
            charger = Holdup(int(self._stops.vehicle[stop]), int(self._stops.node[stop - 1]), self._begin_ms[stop - 1])
            return Cause("charging", previous, charger)
        if leg.slow_ms and 2 * leg.slow_ms >= lost_ms:
            return Cause("slow driving", previous)
        if lost_ms > spec.accelerate_ms + spec.decelerate_ms and (blocker := self._holdups.blocker(stop)):
            return Cause("traffic", self._last_before(blocker.vehicle, blocker.time_ms), blocker)
        return Cause("driving", previous)

    def _last_before(self, vehicle: int, time_ms: int, stop: int = NONE) -> Key | None:
        """The vehicle's last row that began before then, so that no chain runs in a circle. It is not `stop`'s own."""
        own = self._stops.own(vehicle)
        last = bisect_left(self._begin_ms, time_ms, own.start, own.stop) - 1
        while last >= own.start and stop != NONE and self._keys[last] == self._keys[stop]:
            last -= 1
        return self._keys[last] if last >= own.start else None

    def _row(self, key: Key, vehicle: int, time_ms: int, wait_ms: int, cause: Cause) -> Row:
        instance, (job, kind), (other, node, then_ms) = self._instance, key, cause.holdup
        by = (instance.jobs[cause.before[0]].id, _NAMES[cause.before[1]]) if cause.before else (None, None)
        own_id, other_id = (None if number == NONE else instance.vehicles[number].id for number in (vehicle, other))
        what = instance.jobs[job].id, _NAMES[kind], self._station_of.get(job), own_id, time_ms / 1000, wait_ms / 1000
        where = None if node == NONE else instance.map.nodes[node], None if then_ms == NONE else then_ms / 1000
        return *what, cause.name, *by, other_id, *where
