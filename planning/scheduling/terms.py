"""The parts of the cost that depend on the times of single events, stated once, as data.

The evaluator adds these terms up, the local search takes its prices from them, and the lower bound applies them to the
earliest times. The other parts depend on the routes: travel, the vehicles' waiting, the makespan and overtime.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, Weights
from ...datasets.numbering import setdown_of
from ..kernels.jit import kernel
from .events import Events

PARTS = tuple(part.name for part in fields(Weights))
TRAVEL, VEHICLE_WAIT, CRANE_WAIT, TRUCK_WAIT, PRIORITY_FINISH, MAKESPAN, JOB_TIME, LATENESS = range(len(PARTS))


class Terms(NamedTuple):
    """Each term adds `factor` times the time from `since_ms` to its event. Lateness alone never falls below 0."""

    part: Array
    event: Array
    since_ms: Array
    factor: Array

    def prices(self, weights: Array, events: int) -> Array:
        """For each event, what a millisecond costs by the terms other than lateness."""
        return np.bincount(self.event, weights[self.part] * self.factor * (self.part != LATENESS), events).astype(float)


def terms_of(instance: Instance, events: Events) -> Terms:
    """Eq 3.7 to 3.9, the jobs' times and their lateness. A job ends a set-down's length after its last event."""
    rows: list[tuple[int, int, int, float]] = [
        (CRANE_WAIT if is_crane else TRUCK_WAIT, turn, on_time_ms, 1)
        for turn, on_time_ms, is_crane in events.last_turns
    ]
    for number, job in enumerate(instance.jobs):
        setdown = setdown_of(number)
        length_ms = instance.handling_ms[setdown]
        if job.charge_kwh is None:
            rows.append((JOB_TIME, setdown, job.release_ms - length_ms, 1))
        if job.priority:
            rows.append((PRIORITY_FINISH, setdown, -length_ms, job.priority))
        if job.due_ms is not None:
            rows.append((LATENESS, setdown, job.due_ms - length_ms, 1))
    columns = np.array(rows, float).reshape(-1, 4).T
    part, event, since_ms = columns[:3].astype(np.int64, order="C")
    return Terms(part, event, since_ms, columns[3].copy())


@kernel
def add_terms(terms: Terms, time_ms: Array, parts: Array) -> None:
    """Add the terms at these times to the unweighted `parts`, in milliseconds."""
    for term in range(len(terms.part)):
        elapsed_ms = time_ms[terms.event[term]] - terms.since_ms[term]
        if elapsed_ms > 0 or terms.part[term] != LATENESS:
            parts[terms.part[term]] += terms.factor[term] * elapsed_ms
