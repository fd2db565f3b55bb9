"""Draws several days of work: ships that call, trucks that come in daily peaks, and a yard whose stacks are used again.

The jobs are drawn in the order of their nominal times, against a yard that follows each move. So the rows are an order
in which one vehicle could do them all, which is what rule 3 asks of a stack that is used again.
"""

import heapq
import math
import random
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import NamedTuple

from ..errors import InputError
from ..instance import Job, Station, to_ms
from ..numbering import NONE, PICKUP
from .layout import Layout
from .sizes import Sizes

START = datetime(2026, 1, 5, 6)  # a Monday morning
HOUR_MS, DAY_MS = 3_600_000, 86_400_000
# How many trucks come in each hour from 06:00 on, in proportion. The gate closes at 22:00.
TRUCKS_BY_HOUR = (4, 7, 9, 8, 6, 5, 5, 7, 9, 9, 7, 5, 4, 3, 2, 1)
CRANES_A_SHIP = 3
BERTHING_MS = 900_000  # between one ship's last turn and the next one's start at the same berth
LEAD_MS = 600_000  # a station's job is released so long before its turn
TIERS = 2
REST_MS = HOUR_MS  # a stack is left alone for so long after a handling, if another will do
DRAWS = 20  # of a stack, before any will do


class Work(NamedTuple):
    stations: list[Station]
    jobs: list[Job]  # without ids and alignments
    nominal_ms: list[int]  # when each job is wanted


class _Call(NamedTuple):
    """A crane's work on one ship in one direction, or a truck's visit."""

    station: Station
    nodes: list[int]  # of its jobs


def draw_days(size: Sizes, layout: Layout, rng: random.Random) -> Work:
    """Raises `InputError` if the quay, the gate or the yard has no room for the work."""
    calls = [*_ships(size, layout, rng), *_trucks(size, layout, rng)]
    wanted = [
        (station.start_ms + turn * station.turnaround_ms, number, turn, node)
        for number, (station, nodes) in enumerate(calls)
        for turn, node in enumerate(nodes, 1)
    ]
    wanted += [(1000 * rng.randrange(size.days * DAY_MS // 1000), NONE, k, NONE) for k in range(size.yard)]
    wanted.sort()
    yard, jobs, served = _Yard(layout.yard, rng), list[Job](), [list[int]() for _ in calls]
    for time_ms, number, turn, node in wanted:
        if number == NONE:
            jobs.append(yard.move(None, None, time_ms, time_ms, priority=turn < size.priority))
        else:
            origin, destination = (node, None) if calls[number].station.event == PICKUP else (None, node)
            served[number].append(len(jobs))
            jobs.append(yard.move(origin, destination, time_ms, max(0, time_ms - LEAD_MS)))
    stations = [replace(call.station, jobs=tuple(own)) for call, own in zip(calls, served)]
    return Work(stations, jobs, [time_ms for time_ms, *_ in wanted])


def _shares(total: int, parts: int) -> list[int]:
    """Split a number as evenly as can be."""
    return [(total + part) // parts for part in range(parts)]


def _ships(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[_Call]:
    """At least one ship comes each day, and takes the berth that is free first. Its cranes discharge and then load."""
    cranes, turnaround_ms = min(CRANES_A_SHIP, len(layout.berths)), to_ms(size.crane_turnaround_s)
    ships = max(size.days, math.ceil(max(size.discharge, size.load) / (cranes * size.jobs_per_crane)))
    berths = [(0, first) for first in range(0, len(layout.berths) - cranes + 1, cranes)]
    spacing_s = size.days * DAY_MS // 1000 / ships
    for ship, boxes in enumerate(zip(_shares(size.discharge, ships), _shares(size.load, ships))):
        free_ms, first = heapq.heappop(berths)
        start_ms = free_ms = max(free_ms, 1000 * round(spacing_s * (ship + rng.uniform(0, 0.5))))
        if start_ms > size.days * DAY_MS:
            raise InputError(f"The quay cannot handle these ships in {size.days} days. Add rows or days.")
        working = max(1, min(cranes, math.ceil(max(boxes) / size.jobs_per_crane)))
        for crane, counts in enumerate(zip(*(_shares(total, working) for total in boxes)), first):
            buffers, time_ms = layout.berths[crane], start_ms
            for kind, jobs in ((kind, jobs) for kind, jobs in zip(("discharge", "load"), counts) if jobs):
                name = f"QC{crane + 1}-ship{ship + 1}-{kind}"
                station = Station(name, kind, time_ms, turnaround_ms, buffers if size.buffers else ())
                yield _Call(station, [buffers[turn % len(buffers)] for turn in range(jobs)])
                time_ms += jobs * turnaround_ms
            free_ms = max(free_ms, time_ms + BERTHING_MS)
        heapq.heappush(berths, (free_ms, first))


def _trucks(size: Sizes, layout: Layout, rng: random.Random) -> Iterator[_Call]:
    """Each day has the same number of trucks. One starts when it has come and a bay is free."""
    loads = [
        (kind, min(size.jobs_per_truck, total - done))
        for kind, total in (("export", size.exports), ("import", size.imports))
        for done in range(0, total, size.jobs_per_truck)
    ]
    hours = rng.choices(range(len(TRUCKS_BY_HOUR)), TRUCKS_BY_HOUR, k=len(loads))
    arrivals_ms = (k % size.days * DAY_MS + hour * HOUR_MS + 1000 * rng.randrange(3600) for k, hour in enumerate(hours))
    bays, turnaround_ms = [(0, bay) for bay in layout.bays], to_ms(size.truck_turnaround_s)
    heapq.heapify(bays)
    for number, (arrival_ms, (kind, jobs)) in enumerate(sorted(zip(arrivals_ms, loads)), 1):
        free_ms, bay = heapq.heappop(bays)
        start_ms, slots = max(arrival_ms, free_ms), bay if kind == "export" else bay[::-1]
        if start_ms > size.days * DAY_MS:
            raise InputError(f"The truck bays cannot handle these trucks in {size.days} days. Add rows or days.")
        yield _Call(Station(f"TK{number}", kind, start_ms, turnaround_ms), [slots[k % len(slots)] for k in range(jobs)])
        heapq.heappush(bays, (start_ms + jobs * turnaround_ms, bay))


class _Yard:
    """The containers on each yard node, from the ground up. It begins half full."""

    def __init__(self, nodes: list[int], rng: random.Random) -> None:
        self._nodes, self._rng, self._names = nodes, rng, (f"C{number}" for number in count(1))
        self._stacks = {node: [next(self._names) for _ in range(rng.randint(0, TIERS))] for node in nodes}
        self._rests_until_ms = dict.fromkeys(nodes, 0)

    def move(
        self, origin: int | None, destination: int | None, time_ms: int, release_ms: int, priority: bool = False
    ) -> Job:
        """A job at this time. An end that is None is at the top of a random stack."""
        from_tier = to_tier = None
        if origin is None:
            origin = self._choose(time_ms, unfit_height=0)
            from_tier, container = len(self._stacks[origin]), self._stacks[origin].pop()
        else:
            container = next(self._names)
        if destination is None:
            destination = self._choose(time_ms, unfit_height=TIERS, other_than=origin)
            self._stacks[destination].append(container)
            to_tier = len(self._stacks[destination])
        return Job("", origin, destination, priority, release_ms, from_tier, to_tier, container=container)

    def _choose(self, time_ms: int, unfit_height: int, other_than: int = NONE) -> int:
        def fits(node: int) -> bool:
            return len(self._stacks[node]) != unfit_height and node != other_than

        drawn = filter(fits, (self._rng.choice(self._nodes) for _ in range(DRAWS)))
        node = next((node for node in drawn if self._rests_until_ms[node] <= time_ms), None)
        if node is None:
            node = min(filter(fits, self._nodes), key=self._rests_until_ms.__getitem__, default=None)
        if node is None:
            state = "full" if unfit_height else "empty"
            raise InputError(f"The yard is {state} on day {time_ms // DAY_MS + 1}. Add rows, or balance the jobs.")
        self._rests_until_ms[node] = time_ms + REST_MS
        return node
