"""The key performance indicators that a terminal's managers use: in all, and by station, vehicle and hour."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...datasets.instance import Array, Instance, Station
from ...datasets.instances.incidents import CANCELLED
from ...datasets.numbering import SETDOWN
from ...datasets.results.activity import WORKING, Doing, activity_of
from ...datasets.results.clock import clock_text
from ...datasets.results.result import SCHEMAS, Result
from ...datasets.results.stops import stops_of
from ...datasets.results.timetable import Timetable, timetable_of
from ...datasets.results.turns import Turn, turns_of
from .quickest_legs import quickest_legs

HOUR_MS = 3_600_000
Row = dict[str, Any]


class _Finishes(NamedTuple):
    """The jobs that were done, other than breaks, and all that were late."""

    vehicle: Array
    time_ms: Array
    is_move: Array
    is_late: Array


class _Fleet(NamedTuple):
    """How the vehicles' time on duty was spent, and how far they drove, empty and loaded."""

    vehicle_ms: Array  # [vehicle, doing]
    vehicle_m: Array  # [vehicle, loaded]
    hour_ms: Array  # [working or on duty, hour]
    hour_m: Array  # [loaded, hour]


def with_kpis(instance: Instance, result: Result) -> Result:
    """The result with `kpis` in its summary, and with the tables kpi_stations, kpi_vehicles and kpi_hours."""
    times = timetable_of(instance, result)
    finishes, turns = _finishes(times), turns_of(times)
    makespan_ms = int(finishes.time_ms.max(initial=0))
    last_ms = max([makespan_ms, *(own[-1].time_ms for own in turns if own)])
    hours = max(1, -(-last_ms // HOUR_MS))
    fleet = _fleet(times, makespan_ms, hours)
    stations = list(_station_rows(times, turns, _cancelled(result), makespan_ms))
    tables = {
        "kpi_stations": stations,
        "kpi_vehicles": list(_vehicle_rows(instance, finishes, fleet, makespan_ms)),
        "kpi_hours": list(_hour_rows(instance, finishes, fleet, turns, stations)),
    }
    made: dict[str, Any] = {name: pa.Table.from_pylist(rows, SCHEMAS[name]) or None for name, rows in tables.items()}
    return replace(result, **made, summary=result.summary | {"kpis": _kpis(stations, finishes, fleet)})


def _kpis(stations: list[Row], finishes: _Finishes, fleet: _Fleet) -> dict[str, float]:
    kpis: dict[str, Any] = {}
    if rates := [row["moves_per_hour"] for row in stations if row["moves_per_hour"] is not None]:
        kpis |= {"crane_rate_min": min(rates), "crane_rate_mean": fmean(rates)}
    if turns_s := [row["turn_s"] for row in stations if row["turn_s"] is not None]:
        kpis |= {"truck_turn_mean_s": fmean(turns_s), "truck_turn_p95_s": np.percentile(turns_s, 95)}
    kpis["utilisation"] = _share(*fleet.hour_ms.sum(axis=1))
    kpis |= _kilometres(fleet.vehicle_m.sum(axis=0))
    figures = {name: round(float(value), 6) for name, value in kpis.items() if value is not None}
    return figures | {"late_jobs": int(finishes.is_late.sum())}


def _finishes(times: Timetable) -> _Finishes:
    stops = stops_of(times, with_aborted=False)
    ends = np.flatnonzero(stops.kind == SETDOWN)
    due_ms = np.array([np.inf if job.due_ms is None else job.due_ms for job in times.whole.jobs])[stops.job[ends]]
    return _Finishes(stops.vehicle[ends], stops.end_ms[ends], ~stops.is_break[ends], stops.end_ms[ends] > due_ms)


def _cancelled(result: Result) -> set[str]:
    return {row["job"] for row in result.undone.to_pylist() if row["reason"] == CANCELLED} if result.undone else set()


def _duty_ms(instance: Instance, vehicle: int, makespan_ms: int) -> tuple[int, int]:
    """From when to when a vehicle counts as on duty."""
    ready_ms, until_ms = instance.vehicles[vehicle].ready_ms, instance.vehicles[vehicle].until_ms
    return ready_ms, max(ready_ms, makespan_ms if until_ms is None else min(makespan_ms, until_ms))


def _fleet(times: Timetable, makespan_ms: int, hours: int) -> _Fleet:
    """A drive's length counts in the hour in which it begins. The last hour has the drives after it too."""
    instance, count = times.instance, len(times.instance.vehicles)
    fleet = _Fleet(np.zeros((count, len(Doing))), np.zeros((count, 2)), np.zeros((2, hours)), np.zeros((2, hours)))
    bounds_ms = HOUR_MS * np.arange(hours + 1)
    legs = None if times.visits else quickest_legs(instance, stops_of(times))
    for vehicle, (spells, drives) in enumerate(activity_of(times, legs)):
        duty_ms = _duty_ms(instance, vehicle, makespan_ms)
        cuts_ms = np.append(spells.begin_ms.clip(*duty_ms), duty_ms[1])
        fleet.vehicle_ms[vehicle] = np.bincount(spells.doing, np.diff(cuts_ms), len(Doing))
        worked_ms = np.append(0, np.cumsum(np.diff(cuts_ms) * np.isin(spells.doing, WORKING)))
        fleet.hour_ms[:] += np.diff([np.interp(bounds_ms, cuts_ms, worked_ms), bounds_ms.clip(*duty_ms)])
        cells = drives.loaded * hours + np.minimum(drives.depart_ms // HOUR_MS, hours - 1)
        metres = np.bincount(cells, drives.metres, 2 * hours).reshape(2, hours)
        fleet.vehicle_m[vehicle] = metres.sum(axis=1)
        fleet.hour_m[:] += metres
    return fleet


def _station_rows(times: Timetable, turns: list[list[Turn]], cancelled: set[str], makespan_ms: int) -> Iterator[Row]:
    whole = times.whole
    for station, own in zip(whole.stations, turns):
        served = {times.jobs[turn.job] for turn in own}
        planned = zip(station.jobs, whole.turnarounds_ms(station))
        left_ms = [time_ms for job, time_ms in planned if job not in served and whole.jobs[job].id not in cancelled]
        if own or left_ms:
            yield _station_row(whole, station, own, left_ms, makespan_ms)


def _station_row(instance: Instance, station: Station, turns: list[Turn], left_ms: list[int], makespan_ms: int) -> Row:
    """A station that has turns left, of these lengths, is measured to the end of the shift at least."""
    last_ms = turns[-1].time_ms if turns else station.start_ms
    span_ms = (max(last_ms + sum(left_ms), makespan_ms) if left_ms else last_ms) - station.start_ms
    return {
        "station": station.id,
        "kind": station.kind,
        "moves": len(turns),
        "moves_left": len(left_ms),
        "moves_per_hour": _share(len(turns) * HOUR_MS, span_ms) if station.is_crane else None,
        "turn_s": None if station.is_crane else span_ms / 1000,
        "wait_s": sum(turn.wait_ms for turn in turns) / 1000,
        **_span(instance, station.start_ms, None if left_ms else last_ms),
    }


def _vehicle_rows(instance: Instance, finishes: _Finishes, fleet: _Fleet, makespan_ms: int) -> Iterator[Row]:
    jobs, late = (np.bincount(finishes.vehicle[these], minlength=len(instance.vehicles)) for these in finishes[2:])
    for number, (vehicle, spent_ms) in enumerate(zip(instance.vehicles, fleet.vehicle_ms)):
        yield {
            "vehicle": vehicle.id,
            "type": vehicle.type,
            "jobs": jobs[number],
            "late_jobs": late[number],
            "utilisation": _share(spent_ms[list(WORKING)].sum(), spent_ms.sum()),
            **_kilometres(fleet.vehicle_m[number]),
            **{f"{doing.name.lower()}_s": spent_ms[doing] / 1000 for doing in Doing},
            **_span(instance, *_duty_ms(instance, number, makespan_ms)),
        }


def _hour_rows(
    instance: Instance, finishes: _Finishes, fleet: _Fleet, turns: list[list[Turn]], stations: list[Row]
) -> Iterator[Row]:
    """Hours count from the start. What ends on the hour belongs to the hour before."""

    def hour_of(time_ms: int) -> int:
        return max(0, time_ms - 1) // HOUR_MS

    jobs, late = (Counter(map(hour_of, finishes.time_ms[these].tolist())) for these in finishes[2:])
    cranes = (own for station, own in zip(instance.stations, turns) if station.is_crane)
    moves = Counter(hour_of(turn.time_ms) for own in cranes for turn in own)
    trucks: dict[int, list[float]] = {}
    for row in stations:
        if row["turn_s"] is not None and row["end_s"] is not None:
            trucks.setdefault(hour_of(round(1000 * row["end_s"])), []).append(row["turn_s"])
    for hour in range(fleet.hour_ms.shape[1]):
        yield {
            "hour": hour,
            "jobs": jobs[hour],
            "late_jobs": late[hour],
            "crane_moves": moves[hour],
            "trucks": len(trucks.get(hour, ())),
            "truck_turn_mean_s": round(fmean(trucks[hour]), 3) if hour in trucks else None,
            "utilisation": _share(*fleet.hour_ms[:, hour]),
            **_kilometres(fleet.hour_m[:, hour]),
            **_span(instance, hour * HOUR_MS, (hour + 1) * HOUR_MS),
        }


def _share(part: float, whole: float) -> float | None:
    return round(float(part / whole), 6) if whole else None


def _kilometres(metres: Array) -> Row:
    return {"empty_km": round(float(metres[0]) / 1000, 6), "loaded_km": round(float(metres[1]) / 1000, 6)}


def _span(instance: Instance, start_ms: int, end_ms: int | None) -> Row:
    start = instance.dialect.start
    row = {"start_s": start_ms / 1000, "start_clock": clock_text(start, start_ms), "end_s": None}
    return row if end_ms is None else row | {"end_s": end_ms / 1000, "end_clock": clock_text(start, end_ms)}
