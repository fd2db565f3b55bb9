"""How the vehicles' orders will really go: each step comes as soon as its vehicle, the rules and the locks allow.

A *step* is an event of the window, or the drive to a visit. Their times are the longest paths in a graph.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import kernel
from ..network.roads import QUICKEST_DRIVE_MS, Roads, links_between, turns_sharply
from .job_status import NEVER, Window
from .lock_order import Visits, lock_order
from .orders import Durations, Handling, MovementAuthority, Orders, VehicleParameters, visit_at


class Disruptions(NamedTuple):
    now_ms: int
    held_ms: Sequence[int]  # until when each vehicle is broken down
    closed_ms: Mapping[int, int]  # until when nodes are closed


class TemporalPlanGraph:
    def __init__(
        self,
        roads: Roads,
        parameters: VehicleParameters,
        orders: list[Orders],
        window: Window,
        disruptions: Disruptions,
    ) -> None:
        self._orders, self._visits = orders, (visits := Visits.of([held.trajectory for held in orders]))
        self._events = events = len(window.events.release_ms)
        local, starts = window.numbers(), visits.first[:-1]
        self._handlings = [np.array([local[handling.event] for handling in held.handlings], int) for held in orders]
        came_from = np.roll(visits.node, 1)
        came_from[starts] = [held.state.came_from for held in orders]
        links = links_between(roads, came_from, visits.node)
        self._flips = np.where(links == NONE, 0, np.append(roads.flip, 0)[links])
        drive_ms = np.maximum(np.append(roads.time_ms, 0)[links], QUICKEST_DRIVE_MS)
        drive_ms[starts] = 0  # the step of a first visit is the arrival there
        self._usual_ms = np.concatenate([np.zeros(events, np.int64), drive_ms])
        self._usual_ms[: 2 * len(window.jobs)] = parameters.handling_ms * len(window.jobs)
        self._set_floors(roads, window, disruptions)
        onward = np.setdiff1d(np.arange(len(links)), starts)
        stop_ms = turns_sharply(roads, links[onward - 1], links[onward]) * (
            parameters.accelerate_ms + parameters.decelerate_ms
        )
        planned_ms = np.concatenate([np.zeros(events, np.int64), visits.handover_ms])
        own = [
            np.column_stack([events + onward - 1, events + onward, stop_ms]),
            self._handling_arcs(parameters, planned_ms),
        ]
        rules = np.array(window.events.arcs, np.int64).reshape(-1, 3)
        locks = np.pad(events + lock_order(roads, visits), ((0, 0), (0, 1)))
        arcs = np.concatenate([*own, rules, locks])
        kind = np.repeat([0, 1, 2], [sum(map(len, own)), len(rules), len(locks)])
        in_turn = np.argsort(np.maximum(planned_ms[arcs[:, 0]], planned_ms[arcs[:, 1]]), kind="stable")
        self._before, self._after, self._lag_ms = arcs[in_turn].T.copy()
        self._is_own, self._is_lock = kind[in_turn] == 0, kind[in_turn] == 2

    def extra_ms(self, all_durations: list[Durations]) -> Array:
        """How much longer than usual each step takes, by the vehicles' account."""
        extra_ms = np.zeros_like(self._usual_ms)
        for vehicle, durations in enumerate(all_durations):
            extra_ms[self._drives(vehicle)] = durations.drive_ms - self._usual_ms[self._drives(vehicle)]
            extra_ms[self._handlings[vehicle]] = durations.stretch_ms
        return extra_ms

    def guess_extra_ms(self, noise: float, generator: np.random.Generator) -> Array:
        return (self._usual_ms * noise * generator.exponential(size=len(self._usual_ms))).astype(np.int64)

    def times(self, extra_ms: Array | None = None, until_ms: int = NEVER) -> Array:
        """When each step begins, or NEVER unless it does before `until_ms`. A handling's extra time comes first."""
        stretch_ms = np.zeros_like(self._usual_ms) if extra_ms is None else extra_ms.copy()
        length_ms, half_ms = self._usual_ms.copy(), np.zeros_like(stretch_ms)
        length_ms[self._events :] += stretch_ms[self._events :]
        stretch_ms[self._events :], half_ms[self._events :] = 0, length_ms[self._events :] // 2
        lag_ms = self._lag_ms + stretch_ms[self._after] + self._is_own * length_ms[self._before]
        lag_ms += self._is_lock * (half_ms[self._before] - half_ms[self._after])
        time_ms = np.maximum(self._free_ms, self._allowed_ms + stretch_ms - half_ms)
        time_ms[time_ms >= min(until_ms, NEVER // 2)] = NEVER
        _push_back(self._before, self._after, lag_ms, time_ms, until_ms)
        return time_ms

    def event_times(self, time_ms: Array) -> list[int]:
        return time_ms[: self._events].tolist()

    def span(self, time_ms: Array) -> tuple[int, int]:
        """When the first step begins, and when the last duty does; NONE if there is no duty."""
        handlings = time_ms[np.concatenate(self._handlings)]
        drives = np.delete(time_ms[self._events :], self._visits.first[:-1])
        return int(min(handlings.min(initial=NEVER), drives.min(initial=NEVER))), int(handlings.max(initial=NONE))

    def authorities(self, time_ms: Array, clock_ms: int) -> list[MovementAuthority]:
        steps = (
            (time_ms[self._drives(vehicle)], time_ms[handlings]) for vehicle, handlings in enumerate(self._handlings)
        )
        return [MovementAuthority(clock_ms, *(times[times < NEVER].tolist() for times in pair)) for pair in steps]

    def retimed(self) -> list[Orders]:
        """The orders at the times that they have without noise."""
        time_ms, retimed = self.times(), []
        arrive_ms = (time_ms + self._usual_ms)[self._events :]
        for vehicle, held in enumerate(self._orders):
            visits = slice(*self._visits.first[vehicle : vehicle + 2])
            departures = [*time_ms[self._drives(vehicle)].tolist(), None]
            trajectory = list(zip(self._visits.node[visits].tolist(), arrive_ms[visits].tolist(), departures))
            handlings = [
                Handling(d.event, d.node, t) for d, t in zip(held.handlings, time_ms[self._handlings[vehicle]].tolist())
            ]
            retimed.append(
                Orders(held.version, held.state, trajectory, handlings, tuple(self._flips[visits][1:].tolist()))
            )
        return retimed

    def _drives(self, vehicle: int) -> slice:
        return slice(self._events + self._visits.first[vehicle] + 1, self._events + self._visits.first[vehicle + 1])

    def _set_floors(self, roads: Roads, window: Window, disruptions: Disruptions) -> None:
        """No step begins before `_free_ms`. Before `_allowed_ms` no handling gets under way, and no hold passes on."""
        closed_ms, cleared_ms = np.zeros((2, len(roads.first_lock)), np.int64)
        closed_ms[list(disruptions.closed_ms)] = list(disruptions.closed_ms.values())
        for state in (held.state for held in self._orders if held.state.came_from != NONE):
            locked = roads.locked[roads.first_lock[state.came_from] : roads.first_lock[state.came_from + 1]]
            cleared_ms[locked] = np.maximum(cleared_ms[locked], state.cleared_ms)
        self._free_ms = np.concatenate([np.zeros(self._events, np.int64), closed_ms[self._visits.node]])
        self._allowed_ms = np.concatenate([np.array(window.events.release_ms, np.int64), cleared_ms[self._visits.node]])
        for vehicle, (held, handlings) in enumerate(zip(self._orders, self._handlings)):
            free_ms, drives = max(disruptions.now_ms, disruptions.held_ms[vehicle]), self._drives(vehicle)
            self._free_ms[drives] = np.maximum(self._free_ms[drives], max(free_ms, held.state.leave_ms))
            self._free_ms[drives.start - 1] = self._allowed_ms[drives.start - 1] = held.state.arrive_ms
            self._free_ms[handlings] = free_ms
            self._allowed_ms[handlings] = np.maximum(self._allowed_ms[handlings], held.state.stands_ms)

    def _handling_arcs(self, parameters: VehicleParameters, planned_ms: Array) -> Array:
        """A duty follows its vehicle's arrival and the duty before, and comes before the departure."""
        arcs = []
        for vehicle, (held, steps) in enumerate(zip(self._orders, self._handlings)):
            drives = self._drives(vehicle)
            for handling, step in zip(held.handlings, steps):
                arrival, planned_ms[step] = (
                    drives.start - 1 + visit_at(held.trajectory, handling.begin_ms),
                    handling.begin_ms,
                )
                arcs.append((arrival, step, parameters.decelerate_ms))
                if arrival + 1 < drives.stop:
                    arcs.append((step, arrival + 1, parameters.accelerate_ms))
            arcs += [(a, b, 0) for a, b in pairwise(steps)]
        return np.array(arcs, np.int64).reshape(-1, 3)


@kernel
def _push_back(before: Array, after: Array, lag_ms: Array, time_ms: Array, until_ms: int) -> None:
    """Go over the arcs until all hold. They are nearly in order, so that takes a few rounds."""
    changed = True
    while changed:
        changed = False
        for arc in range(len(before)):
            time = time_ms[before[arc]] + lag_ms[arc]
            if time >= until_ms or time_ms[before[arc]] == NEVER:
                time = NEVER
            if time > time_ms[after[arc]]:
                time_ms[after[arc]], changed = time, True
