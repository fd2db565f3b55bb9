"""Order messages of VDA 5050, version 2.1.0, and the index that says when each may be sent."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from ..files import staged
from ..results.timetable import Timetable
from ..tabular.tables import write_table

VERSION = "2.1.0"
ACTIONS = ("pick", "drop")
INDEX = pa.schema(
    dict.fromkeys(("send", "vehicle"), pa.string())
    | {"planned_s": pa.float64(), "waits_for_vehicle": pa.string(), "waits_for_sequence_id": pa.int64()}
    | {"waits_for_action_id": pa.string()}
)


@dataclass
class Release:
    last: int  # the visit up to which the vehicle may drive
    planned_ms: int
    waits_for: dict[int, int]  # the visit that each other vehicle must have reached


class Releases(NamedTuple):
    drives: list[list[Release]]  # for each vehicle
    handlings: list[dict[int, list[int]]]  # for each vehicle: the events at each of its visits
    triggers: dict[int, list[int]]  # the other vehicles' events that an event waits for


def write_orders(times: Timetable, releases: Releases, folder: Path, manufacturer: str, map_id: str) -> pa.Table:
    """One order for each vehicle that moves or works, and an update for each further release. Returns the index."""
    fleet, start, index = times.instance.vehicles, times.instance.dialect.start, list[tuple[Any, ...]]()
    start = (
        start.replace(tzinfo=start.tzinfo or UTC).astimezone(UTC) if isinstance(start, datetime) else datetime.now(UTC)
    )
    with staged(folder, [path.name for path in folder.glob("order-*.json")]) as scratch:
        for number, vehicle in enumerate(fleet):
            if len(times.trajectories[number]) == 1 and not times.events[number]:
                continue
            order_id = f"order-{number + 1:03}-{re.sub(r'[^A-Za-z0-9_-]', '_', vehicle.id)[:40]}"
            for update, (release, way) in enumerate(
                zip(releases.drives[number], _ways(times, releases, number, map_id))
            ):
                planned_ms = max(release.planned_ms, vehicle.ready_ms)
                sent = (start + timedelta(milliseconds=planned_ms)).isoformat(timespec="milliseconds")
                header = {"headerId": update, "timestamp": sent.replace("+00:00", "Z"), "version": VERSION}
                order = {
                    "manufacturer": manufacturer,
                    "serialNumber": vehicle.id,
                    "orderId": order_id,
                    "orderUpdateId": update,
                }
                name = f"{order_id}-{update:05}.json"
                (scratch / name).write_text(json.dumps(header | order | way) + "\n")
                waits: list[Any] = [(fleet[other].id, 2 * visit) for other, visit in release.waits_for.items()]
                index += [(name, vehicle.id, planned_ms / 1000, *wait, None) for wait in waits or [(None, None)]]
        driver = {event: fleet[number].id for number, events in enumerate(times.events) for event in events}
        index += [
            (
                f"trigger-{_action_id(event)}",
                driver[event],
                times.begin_ms[event] / 1000,
                driver[other],
                None,
                _action_id(other),
            )
            for event, others in releases.triggers.items()
            for other in others
        ]
        table = pa.Table.from_pylist(
            [dict(zip(INDEX.names, row)) for row in sorted(index, key=lambda row: row[2])], INDEX
        )
        write_table(table, scratch, "index", "csv")
    return table


def _ways(times: Timetable, releases: Releases, vehicle: int, map_id: str) -> Iterator[dict[str, Any]]:
    """Each message's nodes and edges. It begins at the last released node, and its horizon is the next release."""
    road_map, places = times.instance.map, [node for node, _, _ in times.trajectories[vehicle]]
    ends = [0, *(release.last for release in releases.drives[vehicle])]
    for first, last, horizon in zip(ends, ends[1:], [*ends[2:], ends[-1]]):
        nodes = [
            {"nodeId": road_map.nodes[places[visit]], "sequenceId": 2 * visit, "released": visit <= last}
            | {"nodePosition": dict(zip("xy", road_map.xy[places[visit]].tolist())) | {"mapId": map_id}}
            | {"actions": [a for e in releases.handlings[vehicle].get(visit, ()) for a in _actions(times, releases, e)]}
            for visit in range(first, horizon + 1)
        ]
        edges = [
            {"edgeId": f"edge-{places[visit] + 1}-{places[visit + 1] + 1}", "sequenceId": 2 * visit + 1}
            | {"released": b["released"], "startNodeId": a["nodeId"], "endNodeId": b["nodeId"], "actions": []}
            for visit, (a, b) in enumerate(pairwise(nodes), first)
        ]
        yield {"nodes": nodes, "edges": edges}


def _action_id(event: int) -> str:
    return f"{ACTIONS[event % 2]}-{event // 2 + 1}"


def _actions(times: Timetable, releases: Releases, event: int) -> Iterator[dict[str, Any]]:
    job, name = times.instance.jobs[event // 2], _action_id(event)
    if event in releases.triggers:
        yield _action("waitForTrigger", f"trigger-{name}", job.id, {"triggerType": "masterControl"})
    parameters = {"stationType": "floor", "loadType": "container", "loadId": job.container or job.id}
    yield _action(ACTIONS[event % 2], name, job.id, parameters)


def _action(kind: str, name: str, job: str, parameters: dict[str, str]) -> dict[str, Any]:
    pairs = [{"key": key, "value": value} for key, value in parameters.items()]
    return {
        "actionType": kind,
        "actionId": name,
        "actionDescription": job,
        "blockingType": "HARD",
        "actionParameters": pairs,
    }
