"""Turns the state of a shift into a result: what was driven, what it cost, and what was left undone."""

from collections.abc import Iterator
from typing import Any

from ...datasets.instances.incidents import CANCELLED
from ...datasets.numbering import NONE, pickup_of, setdown_of
from ...datasets.results.result import Result
from ...datasets.wording import counted
from ...planning.execution.job_status import JobStatus
from ...planning.execution.orders import VehicleState
from ..solving.results import result_of
from .driven_cost import driven_cost
from .move_log import visits_of
from .shift_state import ShiftState


def shift_result(
    state: ShiftState, status: JobStatus, vehicles: list[VehicleState], summary: dict[str, Any], why_undone: str
) -> Result:
    """`summary` has the run's own keys. `why_undone` is the reason for unfinished jobs that were not given up."""
    instance, work = status.instance, work_done(state, status)
    logs: dict[str, list[Any]] = {
        "replannings": state.replannings,
        "events": [incident.row(instance) for incident in state.incidents[: state.happened]],
        "undone": list(_undone_rows(status, vehicles, why_undone)),
        "charges": [
            (instance.vehicles[vehicle].id, instance.map.nodes[node], begin_ms / 1000, end_ms / 1000, kwh)
            for vehicle, node, begin_ms, end_ms, kwh in sorted(state.charges, key=lambda row: row[0])
        ],
        "aborted": [*state.put_backs, *_still_carried(status, vehicles)],
    }
    unparked = [
        f'{vehicle.id} did not get to its end, and stands at "{instance.map.nodes[stands.node]}".'
        for vehicle, stands in zip(instance.vehicles, vehicles)
        if vehicle.ends and stands.node not in vehicle.ends and not instance.map.distance
    ]
    summary = {"cost": driven_cost(instance, work, state.charges)} | summary
    summary |= {
        "nearest": state.nearest,
        "planned": next((after for _, cause, _, _, _, after, _, _ in state.replannings if cause == "start"), None),
        "search": {name: int(state.effort.get(name, 0)) for name in ("generations", "offspring")},
        "notes": [*summary["notes"], *_said_once(state.notes), *unparked],
    }
    visits = None if instance.map.distance else visits_of(instance.vehicles, state.moves)
    return result_of(instance, work, visits, summary, logs)


def work_done(state: ShiftState, status: JobStatus) -> list[tuple[int, int, int, int]]:
    """Each finished job with its vehicle, and the times at which its pickup and its set-down began."""
    done_ms, finished = status.record.done_ms.tolist(), status.finished().tolist()
    return [(job, state.drivers[job], done_ms[pickup_of(job)], done_ms[setdown_of(job)]) for job in finished]


def _said_once(notes: list[str]) -> Iterator[str]:
    """A note that several replannings have made keeps its first time, and says how often it came again."""
    times: dict[str, list[str]] = {}
    for note in notes:
        when, _, text = note.partition(": ") if note.startswith("At ") else ("", "", note)
        times.setdefault(text, []).append(when)
    for text, (first, *later) in times.items():
        again = f" and at {counted(len(later), 'later replanning')}" * bool(later)
        yield f"{first}{again}: {text}" if first else text


def _undone_rows(status: JobStatus, vehicles: list[VehicleState], why_undone: str) -> Iterator[tuple[str, str]]:
    instance, record, cancelled = status.instance, status.record, set(status.record.cancelled)
    carriers = {stands.load: vehicle.id for vehicle, stands in zip(instance.vehicles, vehicles)}
    for number in sorted([*status.unfinished().tolist(), *cancelled]):
        job = instance.jobs[number]
        reason = record.impossible.get(job.id) or record.lost.get(job.id, why_undone)
        if number in cancelled:
            reason = record.impossible.get(job.id, CANCELLED)
        elif (node := record.put_back.get(job.id)) is not None:
            reason += f'; its box was {"put back" if node == job.origin else "left"} at "{instance.map.nodes[node]}"'
        elif number in carriers and status.is_lost(number) and not reason.startswith("its box"):
            reason += f"; its box is still on {carriers[number]}"
        yield job.id, reason


def _still_carried(status: JobStatus, vehicles: list[VehicleState]) -> Iterator[tuple[str, str, float, None, None]]:
    for vehicle, stands in zip(status.instance.vehicles, vehicles):
        if stands.load != NONE:
            lifted_s = int(status.record.done_ms[pickup_of(stands.load)]) / 1000
            yield status.instance.jobs[stands.load].id, vehicle.id, lifted_s, None, None
