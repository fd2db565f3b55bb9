"""The temporal plan graph (Hönig et al. 2016): when the vehicles' orders will really be carried out.

A *step* is an event of the excerpt, a charge, or the drive to a visit. Arcs keep each vehicle's steps in order, the
rules between events, and the order in which vehicles pass locks and zones. Each step begins as soon as its arcs allow,
so the times are longest paths. Delays therefore spread to those who must wait, and never lead to a collision or a
deadlock.
"""

from collections.abc import Mapping, Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import kernel
from ..network.roads import NO_LENGTH, QUICKEST_DRIVE_MS, Roads, links_between, locked_by, turns_sharply
from ..network.zones import ENTER, LEAVE, WHOLE, conflicts_of, passing_ms, resource_of, zones_on
from .job_status import NEVER, Excerpt
from .lock_order import ENTERED, ENTERED_MARK, LEFT, LEFT_MARK, Visits, passing_order
from .orders import Durations, MovementAuthority, Orders, VehicleParameters, VehicleState, visit_at
from .own_links import OwnLinks, loads_ahead


class Disruptions(NamedTuple):
    now_ms: int
    held_ms: Sequence[int]  # until when each vehicle is broken down
    closed_ms: Mapping[int, int]  # until when nodes are closed
    closed_links_ms: Mapping[tuple[int, int], int] = {}  # the same for links, by their tails and heads


class _Arcs(NamedTuple):
    """The step `after` passes its mark no sooner than `lag_ms` after the step `before` has passed its own."""

    before: Array
    after: Array
    lag_ms: Array
    before_mark: Array
    after_mark: Array


class TemporalPlanGraph:
    """The graph of these orders. The excerpt's events are the first steps. The charges follow, and then the visits.

    Without `roads`, vehicles go straight from place to place in the times that their orders give, and never meet.
    `own_links` has the times and the flips of a fleet whose vehicles or loads differ.
    """

    def __init__(
        self,
        roads: Roads | None,
        parameters: VehicleParameters,
        orders: list[Orders],
        excerpt: Excerpt,
        disruptions: Disruptions,
        own_links: OwnLinks | None = None,
    ) -> None:
        self._orders, self._ruled, local = orders, len(excerpt.events.release_ms), excerpt.numbers()
        self._visits = visits = Visits.of([held.trajectory for held in orders])
        further = count(self._ruled)
        self._handlings = [
            np.array(
                [next(further) if handling.is_charge else local[handling.event] for handling in held.handlings], int
            )
            for held in orders
        ]
        self._events = next(further)  # the number of steps that are no drives
        came_from = np.roll(visits.node, 1)
        came_from[visits.first[:-1]] = [held.state.came_from for held in orders]
        links = links_between(roads, came_from, visits.node) if roads else np.full(len(came_from), NONE)
        self._flips = np.append(roads.flip if roads else np.empty(0, int), 0)[links]
        self._usual_ms = self._usual_times(roads, parameters, len(excerpt.jobs), links)
        if roads and own_links and own_links.view.any():
            self._take_own_links(own_links)
        self._set_floors(roads, excerpt, disruptions, came_from)
        self._arcs = self._all_arcs(roads, parameters, excerpt, links)

    def extra_ms(self, all_durations: list[Durations]) -> Array:
        """How much longer than usual each step takes, by the vehicles' account."""
        extra_ms = np.zeros_like(self._usual_ms)
        for vehicle, durations in enumerate(all_durations):
            extra_ms[self._drives(vehicle)] = durations.drive_ms - self._usual_ms[self._drives(vehicle)]
            extra_ms[self._handlings[vehicle]] = durations.stretch_ms
        return extra_ms

    def guess_extra_ms(self, noise: float, generator: np.random.Generator) -> Array:
        """A random draw of how much longer than usual each step takes. A charge has no noise."""
        extra_ms = (self._usual_ms * noise * generator.exponential(size=len(self._usual_ms))).astype(np.int64)
        extra_ms[self._ruled : self._events] = 0
        return extra_ms

    def times(self, extra_ms: Array | None = None, until_ms: int = NEVER) -> Array:
        """When each step begins, or NEVER unless it does before `until_ms`.

        A drive's extra time makes it slower. A handling's extra time passes before the handling begins.
        """
        arcs, drives = self._arcs, slice(self._events, None)
        stretch_ms = np.zeros_like(self._usual_ms) if extra_ms is None else extra_ms.copy()
        length_ms, half_ms = self._usual_ms.copy(), np.zeros_like(stretch_ms)
        length_ms[drives] += stretch_ms[drives]
        stretch_ms[drives] = 0
        half_ms[drives] = length_ms[drives] // 2
        lag_ms = arcs.lag_ms + stretch_ms[arcs.after]
        lag_ms += passing_ms(length_ms[arcs.before], arcs.before_mark)
        lag_ms -= passing_ms(length_ms[arcs.after], arcs.after_mark)
        time_ms = np.maximum(self._free_ms, self._allowed_ms + stretch_ms - half_ms)
        time_ms[time_ms >= min(until_ms, NEVER // 2)] = NEVER
        _push_back(arcs.before, arcs.after, lag_ms, time_ms, until_ms)
        return time_ms

    def event_times(self, time_ms: Array) -> list[int]:
        """The times of the excerpt's events, out of those of all steps."""
        return time_ms[: self._ruled].tolist()

    def first_step_ms(self, time_ms: Array) -> int:
        """When the first drive or handling begins."""
        drives = np.delete(time_ms[self._events :], self._visits.first[:-1])
        return int(min(self.handling_times(time_ms).min(initial=NEVER), drives.min(initial=NEVER)))

    def handling_times(self, time_ms: Array) -> Array:
        """When the handlings begin, in order."""
        return np.sort(time_ms[np.concatenate(self._handlings)])

    def last_handling_ms(self, time_ms: Array) -> list[int]:
        """When each vehicle's last handling begins; NONE if it has none."""
        return [int(time_ms[handlings].max(initial=NONE)) for handlings in self._handlings]

    def first_alarm_ms(self, time_ms: Array, all_durations: list[Durations]) -> int:
        """When the first step begins at which a battery is found too low, or runs empty."""
        steps = [handlings[own.low_at] for handlings, own in zip(self._handlings, all_durations) if own.low_at != NONE]
        steps += [self._drives(v).start + own.empty_on for v, own in enumerate(all_durations) if own.empty_on != NONE]
        return int(time_ms[steps].min(initial=NEVER))

    def authorities(self, time_ms: Array, clock_ms: int) -> list[MovementAuthority]:
        """For each vehicle, the steps that it may begin at these times."""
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
            begins_ms = time_ms[self._handlings[vehicle]].tolist()
            handlings = [handling._replace(begin_ms=begin_ms) for handling, begin_ms in zip(held.handlings, begins_ms)]
            retimed.append(
                Orders(held.version, held.state, trajectory, handlings, tuple(self._flips[visits][1:].tolist()))
            )
        return retimed

    def _drives(self, vehicle: int) -> slice:
        """The vehicle's steps that drive a link. The step before them is its arrival where it now is."""
        return slice(self._events + self._visits.first[vehicle] + 1, self._events + self._visits.first[vehicle + 1])

    def _usual_times(self, roads: Roads | None, parameters: VehicleParameters, jobs: int, links: Array) -> Array:
        """How long each step takes without noise."""
        event_ms = np.zeros(self._events, np.int64)
        event_ms[: len(parameters.handling_ms) * jobs] = parameters.handling_ms * jobs
        for held, steps in zip(self._orders, self._handlings):
            event_ms[steps] = [parameters.duration_ms(handling) for handling in held.handlings]
        planned_ms = self._visits.arrive_ms - np.roll(self._visits.depart_ms, 1)
        drive_ms = np.maximum(np.append(roads.time_ms, 0)[links] if roads else planned_ms, QUICKEST_DRIVE_MS)
        drive_ms[self._visits.first[:-1]] = 0
        return np.concatenate([event_ms, drive_ms])

    def _take_own_links(self, own: OwnLinks) -> None:
        """Give each drive the time and the flip of the row that its vehicle takes with its load."""
        for vehicle, held in enumerate(self._orders):
            first, end = self._visits.first[vehicle : vehicle + 2]
            nodes, loaded = self._visits.node[first:end], loads_ahead(held)
            links = own.along(vehicle, nodes, loaded)
            # A vehicle whose job was cancelled keeps its trajectory, which was planned for the other load.
            links = np.where(links == NONE, own.along(vehicle, nodes, ~loaded), links)
            self._usual_ms[self._drives(vehicle)] = np.maximum(own.time_ms[links], QUICKEST_DRIVE_MS)
            self._flips[first + 1 : end] = own.flip[links]

    def _set_floors(self, roads: Roads | None, excerpt: Excerpt, disruptions: Disruptions, came_from: Array) -> None:
        """No step begins before `_free_ms`. Before `_allowed_ms` no handling gets under way, and no hold passes on."""
        nodes = self._visits.node
        self._free_ms, self._allowed_ms = np.zeros((2, self._events + len(nodes)), np.int64)
        self._allowed_ms[: self._ruled] = excerpt.events.release_ms
        drives_ms = self._free_ms[self._events :]
        for node, until_ms in disruptions.closed_ms.items():
            drives_ms[nodes == node] = until_ms
        for (tail, head), until_ms in disruptions.closed_links_ms.items():
            np.maximum(drives_ms, until_ms, out=drives_ms, where=(came_from == tail) & (nodes == head))
        if roads:
            cleared_ms = _cleared_times(roads, [held.state for held in self._orders])
            self._allowed_ms[self._events :] = cleared_ms[nodes]
            visits, zones = zones_on(roads.zones, came_from, nodes)
            approach_ms = passing_ms(self._usual_ms[self._events + visits], roads.zones.rows[zones, ENTER])
            np.maximum.at(drives_ms, visits, cleared_ms[resource_of(roads.zones, zones)] - approach_ms)
        for vehicle, (held, handlings) in enumerate(zip(self._orders, self._handlings)):
            free_ms, drives = max(disruptions.now_ms, disruptions.held_ms[vehicle]), self._drives(vehicle)
            self._free_ms[drives] = np.maximum(self._free_ms[drives], max(free_ms, held.state.leave_ms))
            self._free_ms[drives.start - 1] = self._allowed_ms[drives.start - 1] = held.state.arrive_ms
            self._free_ms[handlings] = free_ms
            self._allowed_ms[handlings] = np.maximum(self._allowed_ms[handlings], held.state.stands_ms)

    def _all_arcs(self, roads: Roads | None, parameters: VehicleParameters, excerpt: Excerpt, links: Array) -> _Arcs:
        """The arcs, in the order of their planned times, in which `_push_back` needs the fewest rounds."""
        planned_ms = np.concatenate([np.zeros(self._events, np.int64), self._visits.handover_ms])
        planned_ms[np.concatenate(self._handlings)] = [h.begin_ms for held in self._orders for h in held.handlings]
        handling_arcs, stops = self._handling_arcs(parameters)
        own = np.concatenate([self._driving_arcs(roads, links, stops), handling_arcs])
        rules = np.array(excerpt.events.arcs, np.int64).reshape(-1, 3)
        order = passing_order(roads, self._visits) if roads else np.empty((0, 4), np.int64)
        passes = (
            self._events + order[:, [LEFT, ENTERED]],
            np.zeros(len(order), int),
            order[:, [LEFT_MARK, ENTERED_MARK]],
        )
        marked = [
            np.hstack([arcs, np.tile(marks, (len(arcs), 1))]) for arcs, marks in ((own, (WHOLE, 0)), (rules, (0, 0)))
        ]
        arcs = np.concatenate([*marked, np.column_stack(passes)])
        in_turn = np.argsort(np.maximum(planned_ms[arcs[:, 0]], planned_ms[arcs[:, 1]]), kind="stable")
        return _Arcs(*arcs[in_turn].T.copy())

    def _driving_arcs(self, roads: Roads | None, links: Array, stops: list[int]) -> Array:
        """Rows of (before, after, lag_ms): a drive follows the one before, after a stop if the turn is sharp.

        Over a link of no length a vehicle keeps its heading, unless it has stood still at one of the visits `stops`.
        """
        starts = self._visits.first[:-1]
        onward = np.delete(np.arange(len(links)), starts)
        lag_ms = np.zeros(len(onward), np.int64)
        if roads:
            sets_heading = np.append(roads.exit_bit, 0)[links] != NO_LENGTH
            sets_heading[starts] = sets_heading[stops] = True
            headings = links.copy()
            headings[stops] = NONE
            headings = headings[np.maximum.accumulate(np.where(sets_heading, np.arange(len(links)), 0))]
            lag_ms[turns_sharply(roads, headings[onward - 1], links[onward])] = (
                roads.accelerate_ms + roads.decelerate_ms
            )
        return np.column_stack([self._events + onward - 1, self._events + onward, lag_ms])

    def _handling_arcs(self, parameters: VehicleParameters) -> tuple[Array, list[int]]:
        """Rows of (before, after, lag_ms), and the visits at which a vehicle stops for a handling or has done so.

        A handling follows its vehicle's arrival and the handling before, and comes before the departure.
        """
        arcs, stops = [], []
        for vehicle, (held, steps) in enumerate(zip(self._orders, self._handlings)):
            drives = self._drives(vehicle)
            if held.state.leave_ms >= held.state.arrive_ms + parameters.decelerate_ms + parameters.accelerate_ms:
                stops.append(int(self._visits.first[vehicle]))
            for handling, step in zip(held.handlings, steps):
                arrival = drives.start - 1 + visit_at(held.trajectory, handling.begin_ms)
                stops.append(arrival - self._events)
                arcs.append((arrival, step, parameters.decelerate_ms))
                if arrival + 1 < drives.stop:
                    arcs.append((step, arrival + 1, parameters.accelerate_ms))
            arcs += [(a, b, 0) for a, b in pairwise(steps)]
        return np.array(arcs, np.int64).reshape(-1, 3), stops


def _cleared_times(roads: Roads, states: list[VehicleState]) -> Array:
    """For each resource: when the links that vehicles have already started on stop barring it."""
    zones, cleared_ms = roads.zones, np.zeros(len(roads.zones.first_conflict) - 1, np.int64)
    for state in (state for state in states if state.came_from != NONE):
        for barred in (locked_by(roads, state.came_from), conflicts_of(zones, state.came_from)):
            cleared_ms[barred] = np.maximum(cleared_ms[barred], state.cleared_ms)
    tails, heads = np.array([(state.came_from, state.node) for state in states]).T
    for vehicle, zone in zip(*zones_on(zones, tails, heads)):
        state, barred = states[vehicle], conflicts_of(zones, resource_of(zones, zone))
        drive_ms = 2 * (state.arrive_ms - state.cleared_ms) - 1  # the drive took this long, or a millisecond longer
        left_ms = state.arrive_ms - drive_ms + passing_ms(drive_ms, int(zones.rows[zone, LEAVE]))
        cleared_ms[barred] = np.maximum(cleared_ms[barred], left_ms)
    return cleared_ms


@kernel
def _push_back(before: Array, after: Array, lag_ms: Array, time_ms: Array, until_ms: int) -> None:
    """Delay steps until all arcs hold (Bellman and Ford). The steps on a cycle that cannot hold never begin."""
    changed, rounds = True, 0
    while changed:
        changed, rounds = False, rounds + 1
        for arc in range(len(before)):
            time = time_ms[before[arc]] + lag_ms[arc]
            if time >= until_ms or time_ms[before[arc]] == NEVER:
                time = NEVER
            if time > time_ms[after[arc]]:
                time_ms[after[arc]], changed = time if rounds <= len(time_ms) else NEVER, True
