"""Builds a result's tables and summary from the numbers of a run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import pyarrow as pa

from ...datasets.instance import Instance
from ...datasets.numbering import Visit, setdown_of
from ...datasets.results.result import SCHEMAS, Result, result_table
from ...datasets.visits import STAYS, Visits
from ...planning.audit.approach import closest_approach_m
from ...planning.audit.kpis import with_kpis
from ...planning.network.checks import crossing_note
from .advice import dispatch_notes, off_duty_notes

NOTABLY_LATER = 0.25  # a result that ends later than dispatch by more than this share gets a note


def trajectories_table(instance: Instance, visits: Visits) -> pa.Table:
    """Return the result's table of these visits."""
    vehicles, nodes = pa.array([vehicle.id for vehicle in instance.vehicles]), pa.array(instance.map.nodes)
    departures = pa.array(visits.depart_ms / 1000, mask=visits.depart_ms == STAYS)
    columns = [vehicles.take(visits.vehicle), nodes.take(visits.node), visits.arrive_ms / 1000, departures]
    return pa.table(columns, schema=SCHEMAS["trajectories"])


def result_of(
    instance: Instance,
    work: Iterable[tuple[int, int, int, int]],
    trajectories: Sequence[Sequence[Visit]] | Visits | None,
    summary: dict[str, Any],
    logs: Mapping[str, list[Any]],
) -> Result:
    """Assemble a result.

    Each row of `work` has a job, its vehicle, and the times at which its pickup and its set-down begin. `logs` has the
    rows of further tables by their names. The run may pass sentences for the user as a list in `summary["notes"]`.
    This adds the instance's notes, those of `advice` and on crossing links, the closest approach, the KPIs and the
    version.
    """
    schedule = result_table("schedule", [_schedule_row(instance, *row) for row in sorted(work)])
    tables = {name: result_table(name, rows) for name, rows in logs.items() if rows}
    summary, notes = dict(summary), [*instance.notes, *summary.get("notes", ())]
    if trajectories:
        visits = trajectories if isinstance(trajectories, Visits) else Visits.of(trajectories)
        tables["trajectories"] = trajectories_table(instance, visits)
        notes += off_duty_notes(instance, visits)
        summary["closest_approach_m"] = closest_approach_m(instance, tables["trajectories"])
        if crossings := crossing_note(instance):
            notes.append(crossings)
    if summary.get("nearest") and "replannings" not in logs:  # a shift is compared with another shift
        notes += dispatch_notes(instance, summary["cost"], summary["nearest"])
    end_s = max(schedule["setdown_s"].to_pylist(), default=0)
    if "events" not in tables and (dispatch_end_s := _dispatch_end_s(instance, summary)):
        later = end_s / dispatch_end_s - 1
        if later > NOTABLY_LATER:
            summary["later_than_dispatch"] = round(later, 3)
            notes.append(
                f"The last job ends at {end_s:,.0f} s, and under nearest-vehicle dispatch at about "
                f"{dispatch_end_s:,.0f} s. The weights put no price on ending later. If it matters, give "
                "--objective makespan or --objective service, or a weight to makespan in instance.toml."
            )
    result = with_kpis(instance, Result(schedule, **tables, summary=summary))
    notes += _unpriced_delays(result)
    closing = {"notes": list(dict.fromkeys(notes)), "straddle": version("straddle")}
    return replace(result, summary=result.summary | closing)


def with_objective(result: Result, objective: str | None) -> Result:
    """Record the objective that replaced the instance's weights, if one did."""
    return result if objective is None else replace(result, summary=result.summary | {"objective": objective})


def _unpriced_delays(result: Result) -> list[str]:
    """A note if delays made the stations wait longer than the cost says, which knows only rule 4."""
    if not (result.events and result.kpi_stations):
        return []
    more_s = sum(result.kpi_stations["wait_s"].to_pylist()) - result.cost["crane_wait"] - result.cost["truck_wait"]
    note = (
        f"Because of delays, stations waited {more_s:,.0f} s longer than the cost says: it takes each turn at a buffer "
        "to be as early as the handlings allow. The KPIs and the table waits have the turns as they really were."
    )
    return [note] if more_s >= 1 else []


def _schedule_row(instance: Instance, number: int, vehicle: int, pickup_ms: int, setdown_ms: int) -> tuple[Any, ...]:
    job, nodes = instance.jobs[number], instance.map.nodes
    end_ms = setdown_ms + instance.handling_ms[setdown_of(number)]
    places = nodes[job.origin], nodes[job.destination]
    return job.id, instance.vehicles[vehicle].id, *places, pickup_ms / 1000, end_ms / 1000


def _dispatch_end_s(instance: Instance, summary: dict[str, Any]) -> float | None:
    """When dispatch would end, stretched by a shift's noise. None if that is unknown, or if the weights price time."""
    if instance.weights.makespan or instance.weights.job_time or not summary.get("nearest"):
        return None
    return summary["nearest"]["makespan"] * (1 + summary.get("noise", 0))
