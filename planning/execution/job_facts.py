"""What a shift asks of all its jobs at every step, as arrays, so that a step costs little even in a week of them."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.objectives import earliest_spans_ms
from ..scheduling.events import build_events


class JobFacts(NamedTuple):
    """Each array has an item for each job."""

    number: dict[str, int]  # by id
    origin: Array
    destination: Array
    at_station: Array
    has_priority: Array
    is_restricted: Array  # to certain vehicles
    wanted_ms: Array  # its station's turn, or else its due time, or else its release
    earliest_ms: Array  # about when it could begin, which is no sooner than the jobs that it waits for

    @classmethod
    def of(cls, instance: Instance) -> "JobFacts":
        jobs, turn_ms = instance.jobs, build_events(instance).due_ms
        rows = [
            (
                job.origin,
                job.destination,
                number in turn_ms,
                bool(job.priority),
                bool(job.vehicles),
                turn_ms.get(number, job.release_ms if job.due_ms is None else job.due_ms),
            )
            for number, job in enumerate(jobs)
        ]
        origin, destination, *flags, wanted_ms = np.array(rows, np.int64).reshape(-1, 6).T.copy()
        number = {job.id: number for number, job in enumerate(jobs)}
        at_station, has_priority, is_restricted = np.array(flags, bool)
        return cls(
            number, origin, destination, at_station, has_priority, is_restricted, wanted_ms, _earliest_ms(instance)
        )


def _earliest_ms(instance: Instance) -> Array:
    """Each job's own earliest time is passed on to all that wait for it, the latest first."""
    earliest_ms = [begin_ms for begin_ms, _ in earliest_spans_ms(instance)]
    later: dict[int, list[int]] = defaultdict(list)
    ordered = ((first, then) for (first, _), (then, _) in instance.orderings())
    for first, then in (*ordered, *(pair for station in instance.stations for pair in pairwise(station.jobs))):
        later[first].append(then)
    for latest in sorted(later, key=earliest_ms.__getitem__, reverse=True):
        reached = [latest]
        for job in reached:
            for then in later.get(job, ()):
                if earliest_ms[then] < earliest_ms[latest]:
                    earliest_ms[then] = earliest_ms[latest]
                    reached.append(then)
    return np.array(earliest_ms, np.int64)
