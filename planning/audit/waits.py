"""Why each handling and each station's turn came no sooner. Each row names the one before it in the chain of causes."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...datasets.instance import EVENTS, Instance, to_ms
from ...datasets.numbering import NONE, SETDOWN
from ...datasets.results.result import Result, result_table
from ...datasets.results.timetable import Timetable, timetable_of
from ..execution.lock_order import Visits, lock_order
from ..execution.orders import visit_at
from ..network.roads import Roads
from ..network.travel import travel_on
from ..scheduling.events import build_events
from ..scheduling.model import PreparedInstance

CLOSE_MS = 1000  # a vehicle that takes a lock this soon after another has left it was held up by that one


class Cause(NamedTuple):
    name: str
    event: int = NONE  # the one before in the chain
    vehicle: int = NONE
    node: int = NONE


def explain_waits(instance: Instance, result: Result, prepared: PreparedInstance | None = None) -> pa.Table:
    """For a valid result. `prepared` spares working out the travel times again."""
    times = timetable_of(instance, result)
    if prepared:
        model = prepared.model
        roads = prepared.roads

        def shortest_ms(place: int, event: int) -> int:
            return (
                model.carry_ms[event // 2] - model.pickup_ms[event // 2]
                if event % 2
                else model.empty_ms[place, event // 2]
            )
    else:
        travel = travel_on(instance)
        roads, nodes = (
            travel.roads,
            [*(j.destination for j in times.instance.jobs), *(v.node for v in instance.vehicles)],
        )

        def shortest_ms(place: int, event: int) -> int:
            job = times.instance.jobs[event // 2]
            return travel.between(np.array([job.origin if event % 2 else nodes[place]]), job.node(event % 2))[0][0]

    chains = _Chains(times, roads, result.events.to_pylist() if result.events else [])
    return result_table("waits", sorted([*chains.handlings(shortest_ms), *chains.turns()], key=lambda row: row[4]))


class _Chains:
    def __init__(self, times: Timetable, roads: Roads, incidents: list[dict[str, Any]]) -> None:
        self._times, self._instance, self._incidents = times, times.instance, incidents
        self._rules = rules = build_events(instance := times.instance)
        self._before = rules.waits_for()
        self._time_ms = times.begin_ms + [0] * (len(rules.release_ms) - len(times.begin_ms))
        for turn in range(len(times.begin_ms), len(self._time_ms)):
            self._time_ms[turn] = self._allowed(turn)[0]
        self._station_of = {job: station for station in instance.stations for job in station.jobs}
        self._job_of_turn = {t: j for s, turns in zip(instance.stations, rules.turns) for t, j in zip(turns, s.jobs)}
        self._precedence = {(2 * a + x, 2 * b + y) for (a, x), (b, y) in instance.precedence}
        if times.trajectories:
            self._visits = Visits.of(times.trajectories)
            locks, handover_ms = lock_order(roads, self._visits), self._visits.handover_ms
            locks = locks[handover_ms[locks[:, 1]] - handover_ms[locks[:, 0]] < CLOSE_MS]
            self._close = locks[np.argsort(locks[:, 1], kind="stable")]

    def handlings(self, shortest_ms: Callable[[int, int], int]) -> Iterator[tuple[Any, ...]]:
        """A handling's wait is what its leg took beyond the shortest way. Their sum is the cost's vehicle_wait."""
        instance = self._instance
        for vehicle, events in enumerate(self._times.events):
            place, free_ms, previous = len(instance.jobs) + vehicle, instance.vehicles[vehicle].ready_ms, NONE
            for event in events:
                possible_ms = free_ms + int(shortest_ms(place, event))
                cause = self._why(vehicle, event, previous, free_ms, possible_ms)
                yield self._row(event, vehicle, self._time_ms[event], self._time_ms[event] - possible_ms, cause)
                place, free_ms, previous = (
                    event // 2,
                    self._time_ms[event] + instance.spec.handling_ms[event % 2],
                    event,
                )

    def turns(self) -> Iterator[tuple[Any, ...]]:
        """A turn's wait is the time beyond the turnaround. Their sums are the cost's crane_wait and truck_wait."""
        for station, turns in zip(self._instance.stations, self._rules.turns):
            shift_ms = self._instance.spec.handling_ms[SETDOWN] * (station.event == SETDOWN)
            due_ms, previous = station.start_ms + station.turnaround_ms, NONE
            for turn in turns:
                time_ms = self._time_ms[turn] + shift_ms
                late = self._allowed(turn)[1] if station.buffers else turn
                cause = Cause("late vehicle", late) if time_ms > due_ms else Cause("turnaround", previous)
                yield self._row(self._as_turn(turn), NONE, time_ms, time_ms - due_ms, cause)
                due_ms, previous = time_ms + station.turnaround_ms, self._as_turn(turn)

    def _as_turn(self, event: int) -> int:
        """Here every station's turn for job j has the number 2 * jobs + j, also where it has no buffers."""
        return 2 * len(self._instance.jobs) + self._job_of_turn[event]

    def _allowed(self, event: int) -> tuple[int, int]:
        """From when the rules allowed the event, and the event that decided that."""
        bounds = ((self._time_ms[before] + lag_ms, before) for before, lag_ms in self._before[event])
        return max([(self._rules.release_ms[event], NONE), *bounds])

    def _why(self, vehicle: int, event: int, previous: int, free_ms: int, possible_ms: int) -> Cause:
        time_ms, (allowed_ms, decider), there_ms = self._time_ms[event], self._allowed(event), possible_ms
        if trajectory := self._times.trajectories and self._times.trajectories[vehicle]:
            there_ms = trajectory[visit_at(trajectory, time_ms)][1] + self._instance.spec.decelerate_ms
        if time_ms > allowed_ms and (incident := self._incident(vehicle, event, free_ms)):
            return Cause(incident)
        if allowed_ms > possible_ms and allowed_ms >= min(time_ms, there_ms):
            return self._rule(event, decider)
        stop_ms = self._instance.spec.accelerate_ms + self._instance.spec.decelerate_ms
        if trajectory and time_ms > possible_ms + stop_ms and (cause := self._blocker(vehicle, free_ms, time_ms)):
            return cause
        return Cause("driving", previous)

    def _rule(self, event: int, decider: int) -> Cause:
        jobs = self._instance.jobs
        if decider == NONE:
            released = event % 2 == 0 and jobs[event // 2].release_ms == self._rules.release_ms[event]
            return Cause("release" if released else "station's start")
        if decider in self._job_of_turn and (decider >= 2 * len(jobs) or event in self._job_of_turn):
            return Cause("station's turn", self._as_turn(decider))
        return Cause("precedence" if (decider, event) in self._precedence else "stack", decider)

    def _incident(self, vehicle: int, event: int, free_ms: int) -> str | None:
        """An event of a simulation that lasted into this leg, and hit its vehicle, its node or its station."""
        station = self._station_of.get(event // 2)
        targets = {
            "breakdown": self._instance.vehicles[vehicle].id,
            "closure": self._instance.map.nodes[self._instance.jobs[event // 2].node(event % 2)],
            "delay": station.id if station and station.event == event % 2 else None,
        }
        for row in self._incidents:
            since_ms, until_ms = to_ms(row["time_s"]), to_ms(row["time_s"] + (row["duration_s"] or 0))
            if targets.get(row["event"]) == row["target"] and since_ms <= self._time_ms[event] >= until_ms > free_ms:
                return row["event"]
        return None

    def _blocker(self, vehicle: int, free_ms: int, time_ms: int) -> Cause | None:
        """The last vehicle that this one followed closely through a lock on the leg."""
        visits, trajectory = self._visits, self._times.trajectories[vehicle]
        first, last = (visits.first[vehicle] + visit_at(trajectory, ms) for ms in (free_ms, time_ms))
        row = np.searchsorted(self._close[:, 1], last, "right") - 1
        if row < 0 or self._close[row, 1] <= first:
            return None
        left, entered = self._close[row]
        events = self._times.events[other := int(visits.vehicle[left])]
        # What the other did last before it made way comes earlier in time, so no chain runs in a circle.
        done = bisect_left(events, visits.depart_ms[left - 1], key=self._time_ms.__getitem__)
        return Cause("traffic", events[done - 1] if done else NONE, other, int(visits.node[entered]))

    def _named(self, event: int) -> tuple[int, str]:
        turn = event - 2 * len(self._instance.jobs)
        return (turn, "turn") if turn >= 0 else (event // 2, EVENTS[event % 2])

    def _row(self, event: int, vehicle: int, time_ms: int, wait_ms: int, cause: Cause) -> tuple[Any, ...]:
        instance, (job, name), (by_job, by_name) = self._instance, self._named(event), self._named(cause.event)
        own, other = (None if v == NONE else instance.vehicles[v].id for v in (vehicle, cause.vehicle))
        by = (None, None) if cause.event == NONE else (instance.jobs[by_job].id, by_name)
        station = self._station_of[job].id if job in self._station_of else None
        node = None if cause.node == NONE else instance.map.nodes[cause.node]
        return instance.jobs[job].id, name, station, own, time_ms / 1000, wait_ms / 1000, cause.name, *by, other, node
