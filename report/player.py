"""What the page's script plays back."""

from typing import Any

import numpy as np

from ..datasets.results.result import Result
from ..datasets.results.timetable import Timetable
from . import charts
from .activity import Activity


def player_data(times: Timetable, result: Result, activity: Activity, waits: list[dict[str, Any]]) -> dict[str, Any]:
    instance, terminal = times.instance, times.instance.map
    driver = {event: vehicle for vehicle, events in enumerate(times.events) for event in events}
    ends = np.sort(terminal.links[:, :2])
    marks = [
        (row["time_s"], f"{row['event']} of {row['target']}", True)
        for row in (result.events.to_pylist() if result.events else ())
    ]
    marks += [
        (row["time_s"], f"replanning: {row['cause']}", False)
        for row in (result.replannings.to_pylist()[1:] if result.replannings else ())
    ]
    return {
        "nodes": {"id": terminal.nodes, "x": terminal.xy[:, 0].tolist(), "y": terminal.xy[:, 1].tolist()},
        "yard": [node for node, kind in enumerate(terminal.kinds) if kind == "yard"],
        "links": np.column_stack(np.divmod(np.unique(ends @ (len(terminal.nodes), 1)), len(terminal.nodes)))
        .ravel()
        .tolist(),
        "locks": terminal.locks.ravel().tolist(),
        "lockRadius": instance.spec.lock_radius_m,
        "handling": instance.spec.handling_ms,
        "vehicles": [
            {"id": vehicle.id, "start": vehicle.node, "spells": activity.vehicles[k]}
            | (dict(zip(("node", "arrive", "depart"), zip(*times.trajectories[k]))) if times.trajectories else {})
            for k, vehicle in enumerate(instance.vehicles)
        ],
        "stations": [
            {"id": s.id, "crane": s.is_crane, "brings": not s.event, "jobs": s.jobs, "spells": spells}
            for s, spells in zip(instance.stations, activity.stations)
            if s.jobs
        ],
        "jobs": [
            {"id": job.id, "box": job.container, "from": job.origin, "to": job.destination, "vehicle": driver[2 * k]}
            | {"pickup": times.begin_ms[2 * k], "setdown": times.begin_ms[2 * k + 1]}
            for k, job in enumerate(instance.jobs)
        ],
        "standing": activity.standing_ms.most_common(),
        "waits": waits,
        "marks": marks,
        "colours": charts.DOING_COLOURS,
    }
