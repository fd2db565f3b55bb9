"""Gathers the data that the scripts of a result's page play back. Times are in milliseconds."""

from typing import Any

import numpy as np

from ..datasets.instance import Map, to_ms
from ..datasets.numbering import PICKUP, pickup_of, setdown_of
from ..datasets.results.result import Result
from ..datasets.results.timetable import Timetable, disruptions_of
from . import charts
from .activity import Activity

VEHICLE_RADIUS_M = 3  # as it is drawn, unless vehicles come closer than twice this


def player_data(times: Timetable, result: Result, activity: Activity, waits: list[dict[str, Any]]) -> dict[str, Any]:
    """Return what `assets/state.js` reads, ready for JSON."""
    instance, closest_m = times.instance, result.summary.get("closest_approach_m")
    is_close = isinstance(closest_m, int | float) and 0 < closest_m < 2 * VEHICLE_RADIUS_M
    return _map_data(instance.map) | {
        "lockRadius": instance.spec.lock_radius_m,
        "vehicleRadius": closest_m / 2 if closest_m and is_close else VEHICLE_RADIUS_M,
        "vehicles": [_vehicle_data(times, number, activity) for number in range(len(instance.vehicles))],
        "stations": [
            {
                "id": station.id,
                "crane": station.is_crane,
                "brings": station.event == PICKUP,
                "jobs": station.jobs,
                "spells": spells,
            }
            for station, spells in zip(instance.stations, activity.stations)
            if station.jobs
        ],
        "jobs": _jobs_data(times),
        "containerPairs": instance.container_pairs(),
        "standing": activity.standing_ms.most_common(),
        "waits": waits,
        "marks": _marks(result),
        "disruptions": [disruption._asdict() for disruption in disruptions_of(result)],
        "colours": charts.DOING_COLOURS,
    }


def _map_data(road_map: Map) -> dict[str, Any]:
    """Links and locks are flat lists of pairs of nodes. A two-way link is listed once."""
    count = len(road_map.nodes)
    low, high = np.sort(road_map.links[:, :2]).T
    links = np.column_stack(np.divmod(np.unique(low * count + high), count))
    kinds: dict[str, list[int]] = {}
    for node, kind in enumerate(road_map.kinds):
        if kind != "road":
            kinds.setdefault(kind, []).append(node)
    return {
        "nodes": {"id": road_map.nodes, "x": road_map.xy[:, 0].tolist(), "y": road_map.xy[:, 1].tolist()},
        "kinds": list(kinds.items()),
        "links": links.ravel().tolist(),
        "locks": road_map.locks.ravel().tolist(),
    }


def _vehicle_data(times: Timetable, number: int, activity: Activity) -> dict[str, Any]:
    vehicle = times.instance.vehicles[number]
    data = {
        "id": vehicle.id,
        "type": vehicle.type,
        "start": vehicle.node,
        "ends": vehicle.ends,
        "until": vehicle.until_ms,
        "spells": activity.vehicles[number],
    }
    if times.trajectories:
        data["node"], data["arrive"], data["depart"] = zip(*times.trajectories[number])
    return data


def _jobs_data(times: Timetable) -> list[dict[str, Any]]:
    """A job's box is on its vehicle from `lifted`, the end of the pickup, until `done`, the end of the set-down."""
    driver = {event: vehicle for vehicle, events in enumerate(times.events) for event in events}
    end_ms = [begin + duration for begin, duration in zip(times.begin_ms, times.instance.handling_ms)]
    return [
        {
            "id": job.id,
            "box": job.container,
            "from": job.origin,
            "to": job.destination,
            "vehicle": driver[pickup_of(number)],
            "appears": max(job.release_ms, job.known_ms),
            "due": job.due_ms,
            "lifted": end_ms[pickup_of(number)],
            "setdown": times.begin_ms[setdown_of(number)],
            "done": end_ms[setdown_of(number)],
        }
        for number, job in enumerate(times.instance.jobs)
    ]


def _marks(result: Result) -> list[tuple[int, str, bool]]:
    """Return the time and text of each event and replanning, and whether it is an event."""
    events = result.events.to_pylist() if result.events else []
    replannings = result.replannings.to_pylist()[1:] if result.replannings else []
    return [
        *((to_ms(row["time_s"]), f"{row['event']} of {row['target']}", True) for row in events),
        *((to_ms(row["time_s"]), f"replanning: {row['cause']}", False) for row in replannings),
    ]
