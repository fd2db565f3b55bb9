"""Gathers the data that the scripts of a result's page play back. Times are in milliseconds.

Whatever grows with the result is a table of whole numbers, in which NONE is a blank. A column `first` says where each
vehicle's or station's rows begin.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from ..datasets.instance import Array, Map, to_ms
from ..datasets.numbering import NONE, PICKUP, SETDOWN
from ..datasets.results.activity import Doing
from ..datasets.results.timetable import Disruption, numbers_in
from ..datasets.visits import STAYS, Visits
from . import charts
from .packing import Steps, packed
from .subject import Subject

VEHICLE_RADIUS_M = 3  # as it is drawn, unless vehicles come closer than twice this
MOST_VISITS = 3_000_000  # of longer trajectories, the page has only the beginning
ROW_KINDS = ("pickup", "setdown", "charge", "turn")
Columns = dict[str, Any]


def player_data(subject: Subject) -> dict[str, Any]:
    """Return what `assets/state.js` reads, ready for JSON."""
    instance, result = subject.instance, subject.result
    closest_m = result.summary.get("closest_approach_m")
    is_close = isinstance(closest_m, int | float) and 0 < closest_m < 2 * VEHICLE_RADIUS_M
    causes = result.waits["cause"].unique().to_pylist() if result.waits else []
    kinds = list(dict.fromkeys(instance.map.kinds))
    visits, paths_end_ms = _shown_visits(subject)
    tables = _map_tables(instance.map, kinds) | {
        "visits": _visit_columns(visits) if visits else {},
        "spells": _by_owner(dict(zip(("begin", "doing", "job"), zip(*subject.spells))), steps=("begin", "job")),
        "jobs": _job_columns(subject),
        "boxes": _box_columns(subject),
        "stations": _station_columns(subject),
        "turns": _turn_columns(subject),
        "waits": _wait_columns(subject, causes),
        "standing": _standing_columns(subject),
        "batteries": _battery_columns(subject),
    }
    return {
        "packed": packed(tables),
        "duration": subject.end_ms,
        "pathsEnd": paths_end_ms,
        "hasRoads": bool(subject.times.visits),
        "clock": {"days": subject.clock.days, "onTheWall": subject.clock.is_on_the_wall},
        "ids": {
            "nodes": instance.map.nodes,
            "jobs": [job.id for job in instance.jobs],
            "containers": [job.container or "" for job in instance.jobs],
            "stations": [station.id for station in instance.stations],
        },
        "kinds": kinds,
        "accesses": [asdict(access) for access in instance.map.accesses],
        "lockRadius": instance.spec.lock_radius_m,
        "vehicleRadius": closest_m / 2 if closest_m and is_close else VEHICLE_RADIUS_M,
        "vehicles": [_vehicle_data(subject, number) for number in range(len(instance.vehicles))],
        "chargers": [charger.node for charger in instance.chargers],
        "undone": [(row["job"], row["reason"]) for row in result.undone.to_pylist()] if result.undone else [],
        "aborted": [each._asdict() for each in subject.times.aborted],
        "causes": causes,
        "marks": _marks(subject),
        "latency": to_ms(latency_s) if isinstance(latency_s := result.summary.get("latency_s"), int | float) else 0,
        "disruptions": _disruptions(instance.map, subject.times.disruptions),
        "doings": [{"name": charts.DOINGS[doing][0], "colour": charts.DOINGS[doing][1]} for doing in Doing],
    }


def _by_owner(parts: dict[str, Any], steps: tuple[str, ...] = ()) -> Columns:
    """Join columns that come as a part for each vehicle or station."""
    columns: Columns = {name: np.concatenate([[], *own]) for name, own in parts.items()}
    first = np.cumsum([0, *map(len, next(iter(parts.values())))])
    return columns | {name: Steps(columns[name]) for name in steps} | {"first": Steps(first)}


def _map_tables(road_map: Map, kinds: list[str]) -> dict[str, Columns]:
    """A link is listed once for both directions and for each of its accesses, unless it is also open to all."""
    low, high = np.sort(road_map.links[:, :2]).T
    access = np.full(len(low), NONE)
    if road_map.link_access is not None:
        is_open = np.array([not each.vehicles and each.loaded is None for each in road_map.accesses])
        direction = road_map.links[:, 0] * len(road_map.nodes) + road_map.links[:, 1]
        access = np.where(np.isin(direction, direction[is_open[road_map.link_access]]), NONE, road_map.link_access)
    access, low, high = np.unique(np.column_stack([access, low, high]), axis=0).T
    x_mm, y_mm = np.rint(1000 * road_map.xy.T)
    number = {kind: number for number, kind in enumerate(kinds)}
    return {
        "nodes": {"x": Steps(x_mm), "y": Steps(y_mm), "kind": [number[kind] for kind in road_map.kinds]},
        "links": {"one": Steps(low), "other": Steps(high), "access": access},
        "locks": {"one": Steps(road_map.locks[:, 0]), "other": Steps(road_map.locks[:, 1])},
    }


def _shown_visits(subject: Subject) -> tuple[Visits | None, int | None]:
    """The visits that the map plays, and until when if that is not to the end. Without links, a leg is one line."""
    visits = subject.times.visits
    if not visits:
        return (_visits_of_legs(subject) if subject.instance.map.distance else None), None
    if len(visits.node) <= MOST_VISITS:
        return visits, None
    end_ms = int(np.partition(visits.arrive_ms, MOST_VISITS)[MOST_VISITS])
    kept = (np.roll(visits.depart_ms, 1) <= end_ms) | (visits.arrive_ms == 0)
    node, arrive_ms, depart_ms, vehicle = (column[kept] for column in visits[:4])
    return Visits(node, arrive_ms, depart_ms, vehicle, np.searchsorted(vehicle, np.arange(len(visits.first)))), end_ms


def _visits_of_legs(subject: Subject) -> Visits:
    trajectories = []
    for number, (vehicle, drives) in enumerate(zip(subject.instance.vehicles, subject.leg_drives)):
        nodes = vehicle.node, *subject.stops.node[subject.stops.own(number)].tolist()
        trajectories.append(list(zip(nodes, [0, *drives.arrive_ms.tolist()], [*drives.depart_ms.tolist(), None])))
    return Visits.of(trajectories)


def _visit_columns(visits: Visits) -> Columns:
    """Durations pack far better than times, because the same links are driven again and again."""
    drive_ms, stand_ms = visits.arrive_ms - np.roll(visits.depart_ms, 1), visits.depart_ms - visits.arrive_ms
    drive_ms[visits.first[:-1]] = stand_ms[visits.first[1:] - 1] = 0
    return {"node": Steps(visits.node), "arrive": drive_ms, "depart": stand_ms, "first": visits.first}


def _vehicle_data(subject: Subject, number: int) -> dict[str, Any]:
    vehicle, spec = subject.instance.vehicles[number], subject.instance.specs[number]
    return {
        "id": vehicle.id,
        "type": vehicle.type,
        "start": vehicle.node,
        "ends": vehicle.ends,
        "ready": vehicle.ready_ms,
        "until": vehicle.until_ms,
        "speeds": (spec.speed(False), spec.speed(True)) if subject.instance.types else None,
        "battery": spec.battery_kwh,
        "reserve": spec.reserve_kwh,
    }


def _job_columns(subject: Subject) -> Columns:
    jobs, stops = subject.instance.jobs, subject.stops
    vehicle, done_ms = np.full((2, len(jobs)), NONE)
    ends = (stops.kind == SETDOWN) & (stops.event != NONE)
    vehicle[stops.job[ends]], done_ms[stops.job[ends]] = stops.vehicle[ends], stops.end_ms[ends]
    return {
        "from": [job.origin for job in jobs],
        "to": [job.destination for job in jobs],
        "due": [NONE if job.due_ms is None else job.due_ms for job in jobs],
        "vehicle": vehicle,
        "done": done_ms,
    }


def _stays_ms(subject: Subject) -> tuple[Array, Array]:
    """For each job, when its box appears at its origin, and when it is gone from its destination."""
    instance, stops = subject.instance, subject.stops
    appears_ms = np.array(
        [max(job.release_ms, job.known_ms * subject.times.is_shift) for job in instance.jobs], np.int64
    )
    leaves_ms = np.full(len(appears_ms), STAYS)
    for station, turns in zip(instance.stations, subject.turns):
        if station.event == PICKUP:
            appears_ms[list(station.jobs)] = np.maximum(appears_ms[list(station.jobs)], station.start_ms)
        for turn in turns:
            (appears_ms if station.event == PICKUP else leaves_ms)[subject.times.jobs[turn.job]] = turn.time_ms
    ends = (stops.kind == SETDOWN) & (stops.event != NONE)
    done_ms = dict(zip(stops.job[ends].tolist(), stops.end_ms[ends].tolist()))
    for first, second in instance.container_pairs():
        if first in done_ms:
            appears_ms[second] = leaves_ms[first] = done_ms[first]
    return appears_ms, leaves_ms


def _box_columns(subject: Subject) -> Columns:
    """A row for each stay of a box, on the ground at a node or on a vehicle, in the order of their beginnings."""
    stops, (appears_ms, leaves_ms) = subject.stops, _stays_ms(subject)
    moves = np.setdiff1d(np.arange(len(appears_ms)), stops.job[stops.is_break]).tolist()
    appears_ms, jobs = np.minimum(appears_ms, subject.end_ms), subject.instance.jobs
    rows = [[job, jobs[job].origin, NONE, appears_ms[job], STAYS, 0] for job in moves]
    last = {row[0]: row for row in rows}
    handlings = np.flatnonzero((stops.job != NONE) & ~stops.is_break)
    handlings = handlings[np.argsort(stops.end_ms[handlings], kind="stable")]
    columns = stops.job, stops.kind, stops.node, stops.vehicle, stops.end_ms, stops.event
    for job, kind, node, vehicle, time_ms, event in zip(*(column[handlings].tolist() for column in columns)):
        last[job][4], is_delivered = time_ms, kind == SETDOWN and event != NONE
        place = (NONE, vehicle) if kind == PICKUP else (node, NONE)
        last[job] = [job, *place, time_ms, leaves_ms[job] if is_delivered else STAYS, is_delivered]
        rows.append(last[job])
    table = np.array(rows, np.int64).reshape(-1, 6)
    job, node, vehicle, since_ms, until_ms, delivered = table[np.argsort(table[:, 3], kind="stable")].T
    lasts_ms = np.where(until_ms == STAYS, NONE, np.maximum(until_ms - since_ms, 0))
    return {
        "job": job,
        "node": node,
        "vehicle": vehicle,
        "since": Steps(since_ms),
        "lasts": lasts_ms,
        "delivered": delivered,
    }


def _station_columns(subject: Subject) -> Columns:
    instance, kpis = subject.instance, subject.result.kpi_stations
    left = dict(zip(kpis["station"].to_pylist(), kpis["moves_left"].to_pylist())) if kpis else {}
    places = [sorted({instance.jobs[job].node(each.event) for job in each.jobs}) for each in instance.stations]
    return _by_owner({"node": places}) | {
        "crane": [station.is_crane for station in instance.stations],
        "start": Steps([station.start_ms for station in instance.stations]),
        "left": [left.get(station.id, 0) for station in instance.stations],
    }


def _turn_columns(subject: Subject) -> Columns:
    columns = {
        "job": [[subject.times.jobs[turn.job] for turn in own] for own in subject.turns],
        "time": [[turn.time_ms for turn in own] for own in subject.turns],
        "wait": [[turn.wait_ms for turn in own] for own in subject.turns],
    }
    return _by_owner(columns, steps=("job", "time"))


def _wait_columns(subject: Subject, causes: list[str]) -> Columns:
    """The scripts find a row by its `key`, which is its job and its kind in one number."""
    instance, waits = subject.instance, subject.result.waits
    if not waits:
        return {"key": [], "wait": []}
    jobs, vehicles = [job.id for job in instance.jobs], [vehicle.id for vehicle in instance.vehicles]

    def keys(job: str, event: str) -> Array:
        return np.maximum(len(ROW_KINDS) * numbers_in(waits[job], jobs) + numbers_in(waits[event], ROW_KINDS), NONE)

    def milliseconds(column: pa.ChunkedArray) -> Array:
        return np.rint(1000 * column.fill_null(NONE / 1000).to_numpy())

    return {
        "key": keys("job", "event"),
        "vehicle": numbers_in(waits["vehicle"], vehicles),
        "time": Steps(milliseconds(waits["time_s"])),
        "wait": milliseconds(waits["wait_s"]),
        "cause": numbers_in(waits["cause"], causes),
        "byKey": keys("by_job", "by_event"),
        "byVehicle": numbers_in(waits["by_vehicle"], vehicles),
        "node": numbers_in(waits["node"], instance.map.nodes),
        "byTime": milliseconds(waits["by_time_s"]),
    }


def _standing_columns(subject: Subject) -> Columns:
    """How long vehicles stood at each node, the longest first."""
    visits, standing_ms = subject.times.visits, np.zeros(len(subject.instance.map.nodes))
    for vehicle, spells in enumerate(subject.spells) if visits else ():
        assert visits
        stands = np.flatnonzero(spells.doing == Doing.STANDING)
        begin_ms, end_ms = spells.begin_ms[stands], np.minimum(spells.end_ms[stands], subject.end_ms)
        np.add.at(standing_ms, visits.node[visits.at(vehicle, begin_ms + 1)], np.maximum(end_ms - begin_ms, 0))
    nodes = np.argsort(-standing_ms)[: np.count_nonzero(standing_ms)]
    return {"node": nodes, "time": Steps(standing_ms[nodes])}


def _battery_columns(subject: Subject) -> Columns:
    own = [subject.batteries.get(vehicle) for vehicle in range(len(subject.instance.vehicles))]
    columns = {
        "time": [battery.time_ms if battery else [] for battery in own],
        "wh": [np.rint(1000 * battery.kwh) if battery else [] for battery in own],
    }
    return _by_owner(columns, steps=("time", "wh"))


def _disruptions(road_map: Map, disruptions: list[Disruption]) -> list[dict[str, Any]]:
    """A closure gets its `nodes`: one, or the two ends of a link."""
    number = {name: node for node, name in enumerate(road_map.nodes)} if disruptions else {}

    def nodes(target: str) -> list[int]:
        splits = ([target[:at], target[at + 1 :]] for at, mark in enumerate(target) if mark == ">")
        names = next((names for names in ([target], *splits) if number.keys() >= set(names)), [])
        return [number[name] for name in names]

    return [each._asdict() | {"nodes": nodes(each.target) if each.kind == "closure" else []} for each in disruptions]


def _marks(subject: Subject) -> list[tuple[int, str, bool]]:
    """Return the time and text of each event and replanning, and whether it is an event."""
    replannings = subject.result.replannings.to_pylist()[1:] if subject.result.replannings else []
    return [
        *((to_ms(row["time_s"]), f"{row['event']} of {row['target']}", True) for row in subject.times.incidents),
        *((to_ms(row["time_s"]), f"replanning: {row['cause']}", False) for row in replannings),
    ]
