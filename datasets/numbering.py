"""How events are numbered, and the small types that every layer shares. Nothing heavy is imported.

Job j has two events: 2j, when its pickup begins, and 2j + 1, when its set-down begins. The functions here also work on
arrays, and inside kernels.
"""

from typing import Any, TypeVar

Number = TypeVar("Number", int, Any)  # a whole number, or an array of them
Visit = tuple[int, int, int | None]  # node, arrive_ms, depart_ms

NONE = -1
PICKUP, SETDOWN = 0, 1


def event_of(job: Number, kind: int) -> Number:
    """The job's event of this kind, PICKUP or SETDOWN."""
    return 2 * job + kind


def pickup_of(job: Number) -> Number:
    return 2 * job


def setdown_of(job: Number) -> Number:
    return 2 * job + 1


def job_of(event: Number) -> Number:
    """The event's job. For a station's turn, the result is no less than the number of jobs."""
    return event >> 1


def kind_of(event: Number) -> Number:
    """PICKUP or SETDOWN."""
    return event & 1
