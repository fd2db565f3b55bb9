"""What each vehicle of a result is doing at each time. The KPIs and the report both count these spells."""

from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..instance import Array
from ..numbering import NONE, PICKUP
from ..visits import STAYS
from .stops import CHARGE, Drives, Legs, Stops, drives_of, free_ms, stops_of
from .timetable import Timetable

_UNNEEDED, _UNDER_WAY, _AT_STOP = range(3)  # the three stages from one stop's end to the next one's
Spans = tuple[Array, Array]  # the beginnings and the ends of stretches of time, each sorted


class Doing(IntEnum):
    EMPTY = 0  # it drives without a box
    LOADED = 1
    HANDLING = 2
    STOPPING = 3  # it brakes or pulls away, which the model counts as standing at a node
    STANDING = 4  # it has a job, and does not move
    IDLE = 5  # it has no more jobs, or its next one is not there yet
    BREAK = 6
    CHARGING = 7
    BREAKDOWN = 8


WORKING = (Doing.EMPTY, Doing.LOADED, Doing.HANDLING)


class Spells(NamedTuple):
    """One vehicle's stretches of time in which it does one thing. Each lasts until the next, and the last for ever."""

    begin_ms: Array
    doing: Array
    job: Array  # its number in the whole instance, or NONE

    @property
    def end_ms(self) -> Array:
        return np.append(self.begin_ms[1:], STAYS)


def activity_of(times: Timetable, legs: Legs | None = None) -> Iterator[tuple[Spells, Drives]]:
    """Each vehicle's spells and drives. A result without trajectories needs the `legs` to its `stops_of`."""
    stops, breakdowns = stops_of(times), defaultdict(list)
    for kind, target, since_ms, until_ms in times.disruptions:
        if kind == "breakdown":
            breakdowns[target].append((since_ms, STAYS if until_ms is None else until_ms))
    needed_ms = _needed_ms(times, stops)
    spec = times.instance.spec
    margins_ms = (spec.accelerate_ms, spec.decelerate_ms) if times.visits else (0, 0)
    for vehicle, drives in enumerate(drives_of(times, stops, legs)):
        down = np.sort(np.array(breakdowns[times.instance.vehicles[vehicle].id], np.int64).reshape(-1, 2), axis=0)
        yield _spells(stops, vehicle, needed_ms, _runs(drives), margins_ms, (down[:, 0], down[:, 1])), drives


def _needed_ms(times: Timetable, stops: Stops) -> Array:
    """For each stop, since when its vehicle had it to do: its job was released and known, and its station there."""
    there_ms = np.array([*(max(job.release_ms, job.known_ms * times.is_shift) for job in times.whole.jobs), 0])
    for station in times.whole.stations:
        for job in station.jobs:
            there_ms[job] = max(there_ms[job], station.start_ms)
    there_ms = np.where(stops.kind == PICKUP, there_ms[stops.job], 0)
    return np.minimum(np.maximum(there_ms, free_ms(times.instance, stops)), stops.begin_ms)


def _runs(drives: Drives) -> Spans:
    """The stretches in which the vehicle drives without a stop."""
    depart_ms, arrive_ms = (time_ms[drives.arrive_ms > drives.depart_ms] for time_ms in drives[:2])
    halts = np.flatnonzero(depart_ms[1:] > arrive_ms[:-1])
    return np.append(depart_ms[:1], depart_ms[halts + 1]), np.append(arrive_ms[halts], arrive_ms[-1:])


def _covers(spans: Spans, times_ms: Array) -> Array:
    return np.searchsorted(spans[0], times_ms, "right") > np.searchsorted(spans[1], times_ms, "right")


def _spells(
    stops: Stops, vehicle: int, needed_ms: Array, runs: Spans, margins_ms: tuple[int, int], down: Spans
) -> Spells:
    """Cut time wherever anything changes, name each piece, and join the neighbours that are alike."""
    own, loaded = stops.own(vehicle), stops.loaded(vehicle)
    stages_ms = np.maximum.accumulate(np.column_stack([needed_ms[own], stops.begin_ms[own], stops.end_ms[own]]).ravel())
    widened = np.maximum(runs[0] - margins_ms[0], 0), runs[1] + margins_ms[1]
    cuts_ms = np.unique(np.concatenate([[0], stages_ms, *runs, *widened, *down]))
    cuts_ms = cuts_ms[cuts_ms < STAYS]
    stop, stage = np.divmod(np.searchsorted(stages_ms, cuts_ms, "right"), 3)
    work = np.select([stops.kind[own] == CHARGE, stops.is_break[own]], [Doing.CHARGING, Doing.BREAK], Doing.HANDLING)
    moving = _covers(runs, cuts_ms)
    choices = (  # the first that applies
        (stage == _AT_STOP, np.append(work, NONE)[stop]),
        (moving, np.where(loaded[stop], Doing.LOADED, Doing.EMPTY)),
        (_covers(down, cuts_ms), Doing.BREAKDOWN),
        (_covers(widened, cuts_ms), Doing.STOPPING),
        ((stage == _UNDER_WAY) | loaded[stop], Doing.STANDING),
    )
    doing = np.select([when for when, _ in choices], [what for _, what in choices], Doing.IDLE)
    kept = stops.job[own][-1] if loaded[-1] else NONE  # the box that it never got rid of
    job = np.where(doing == Doing.IDLE, NONE, np.append(stops.job[own], kept)[stop])
    changes = np.append(True, (doing[1:] != doing[:-1]) | (job[1:] != job[:-1]))
    return Spells(cuts_ms[changes], doing[changes], job[changes])
