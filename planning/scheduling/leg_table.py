"""The one look-up of the time from a place to a job's pickup, for a vehicle of any profile.

A long schedule has too many pairs of jobs to store. Its table goes from the distinct nodes of its places to the *gates*
of its jobs (see `corridors`), and each job adds the rest of the way. A short schedule, or a part of a long one, has its
pairs written out, which is quicker.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, index, int64, kernel
from ..network.roads import FAR

CORRIDOR, OFFSET = range(2)  # the first columns of both `starts` and `goals`
ROW, STOP, IDLE = range(2, 5)
GATE, REST, OTHER_GATE, OTHER_REST = range(2, 6)
MOST_WRITTEN_OUT = 1_000_000  # pairs of a place and a job. A larger table would not stay in the processor's cache
_UNUSED = np.zeros((0, 0, 0), np.int32)


class LegTable(NamedTuple):
    """Times in milliseconds. FAR or more stands for a leg that cannot be driven."""

    time_ms: Array  # [profile, row, gate]; if the table is written out, [profile, place, job]
    starts: Array = _UNUSED  # [profile, place, column]. STOP is added to a leg that moves, and IDLE to any
    goals: Array = _UNUSED  # [profile, job, column]


@helper
def leg_ms(table: LegTable, profile: int, place: int, job: int) -> int:
    """The time from `place` to the pickup of `job`."""
    profile, place, job = index(profile), index(place), index(job)
    if not len(table.starts):
        return int64(table.time_ms[profile, place, job])
    return _call_by_gates(table, profile, place, job)


@kernel
def _call_by_gates(table: LegTable, profile: int, place: int, job: int) -> int:
    """This stays a call, which keeps the many kernels that look up legs small."""
    return _by_gates(table, profile, place, job)


@helper
def _by_gates(table: LegTable, profile: int, place: int, job: int) -> int:
    start, goal = table.starts[profile, place], table.goals[profile, job]
    row = table.time_ms[profile, index(start[ROW])]
    time = min(int64(row[index(goal[GATE])]) + goal[REST], int64(row[index(goal[OTHER_GATE])]) + goal[OTHER_REST])
    if start[CORRIDOR] == goal[CORRIDOR]:
        if start[OFFSET] == goal[OFFSET]:
            return int64(start[IDLE])
        time = min(time, abs(int64(start[OFFSET]) - goal[OFFSET]))
    return min(time + start[STOP] + start[IDLE], FAR) if time < FAR else FAR


def leg_times(table: LegTable, profiles: Array | int, places: Array | int, jobs: Array | int) -> Array:
    """`leg_ms` for arrays, which are broadcast against each other."""
    if not len(table.starts):
        return table.time_ms[profiles, places, jobs].astype(np.int64)
    columns = np.empty((4, *np.broadcast(profiles, places, jobs).shape), np.int64)
    columns[0], columns[1], columns[2] = profiles, places, jobs
    _look_up(table, columns.reshape(4, -1))
    return columns[3]


def selected(table: LegTable, places: Array, jobs: Array) -> LegTable:
    """The table from these places to these jobs, in which each is known by its position."""
    if not len(table.starts):
        return LegTable(table.time_ms.take(places, 1).take(jobs, 2))
    table = LegTable(table.time_ms, table.starts.take(places, 1), table.goals.take(jobs, 1))
    if len(places) * len(jobs) > MOST_WRITTEN_OUT:
        return table
    time_ms = np.empty((len(table.time_ms), len(places), len(jobs)), np.int32)
    _write_out(table, time_ms)
    return LegTable(time_ms)


@kernel
def _look_up(table: LegTable, columns: Array) -> None:
    for leg in range(columns.shape[1]):
        columns[3, leg] = leg_ms(table, columns[0, leg], columns[1, leg], columns[2, leg])


@kernel
def _write_out(table: LegTable, time_ms: Array) -> None:
    for profile in range(len(time_ms)):
        for place in range(time_ms.shape[1]):
            for job in range(time_ms.shape[2]):
                time_ms[profile, place, job] = _by_gates(table, profile, place, job)
