"""From the numbers of a run to the tables of a result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from ...datasets.instance import Instance
from ...datasets.numbering import SETDOWN, Visit
from ...datasets.results.result import Result, result_table


def visit_rows(instance: Instance, trajectories: Iterable[Sequence[Visit]]) -> list[tuple[Any, ...]]:
    return [
        (vehicle.id, instance.map.nodes[node], arrive / 1000, None if depart is None else depart / 1000)
        for vehicle, trajectory in zip(instance.vehicles, trajectories)
        for node, arrive, depart in trajectory
    ]


def result_of(
    instance: Instance,
    work: Iterable[tuple[int, int, int, int]],
    trajectories: Sequence[Sequence[Visit]] | None,
    summary: dict[str, Any],
    logs: Mapping[str, list[Any]],
) -> Result:
    """`work` has rows of a job, its vehicle, and when its pickup and its set-down begin."""
    name, setdown_ms, jobs = instance.map.nodes, instance.spec.handling_ms[SETDOWN], []
    for number, vehicle, pickup_ms, begin_ms in sorted(work):
        job, times = instance.jobs[number], (pickup_ms / 1000, (begin_ms + setdown_ms) / 1000)
        jobs.append((job.id, instance.vehicles[vehicle].id, name[job.origin], name[job.destination], *times))
    visits = visit_rows(instance, trajectories or ())
    tables = {table: result_table(table, rows) for table, rows in {"trajectories": visits, **logs}.items() if rows}
    notes = list(dict.fromkeys([*instance.notes, *summary.get("notes", ())]))
    summary = summary | {"notes": notes, "straddle": version("straddle")}
    return Result(result_table("schedule", jobs), **tables, summary=summary)


def with_objective(result: Result, objective: str | None) -> Result:
    """Record the objective that replaced the instance's weights, if one did."""
    return result if objective is None else replace(result, summary=result.summary | {"objective": objective})
