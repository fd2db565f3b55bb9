"""Writes order messages of VDA 5050, version 2.1.0, and the index that says when each may be sent."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from ..errors import InputError, listing
from ..files import staged
from ..instance import Instance
from ..notes import note
from ..numbering import job_of, kind_of
from ..results.timetable import Timetable
from ..tabular.tables import write_table
from ..wording import counted

VERSION = "2.1.0"
ACTIONS = ("pick", "drop")
INDEX = pa.schema(
    {
        "send": pa.string(),
        "vehicle": pa.string(),
        "planned_s": pa.float64(),
        "waits_for_vehicle": pa.string(),
        "waits_for_sequence_id": pa.int64(),
        "waits_for_action_id": pa.string(),
        "waits_for_station": pa.string(),
        "job": pa.string(),
        "action_id": pa.string(),
        "serial_number": pa.string(),
    }
)
_NOT_ALLOWED = re.compile(r"[^A-Za-z0-9_.:-]")  # in the names that make up an MQTT topic, by section 6.3
_EDGE_FIELDS = {"edge_id": "edgeId", "speed_mps": "maxSpeed", "length_m": "length"}
Row = dict[str, Any]


class Hold(NamedTuple):
    """What a pickup or a set-down waits for, apart from its own vehicle."""

    event: int
    ready_ms: int  # when the plan has all of it fulfilled
    station: str | None
    after: list[int]  # the events of other vehicles that must have ended


@dataclass
class Release:
    """One order message. Visits count from 0 for each vehicle."""

    last: int  # the visit up to which the vehicle may drive
    planned_ms: int
    waits_for: dict[int, int]  # for other vehicles: the visit that each must have reached
    holds: list[Hold]  # of the handlings that the message releases


class VehicleReleases(NamedTuple):
    """All that one vehicle is told."""

    releases: list[Release]
    handlings: dict[int, list[int]]  # the events at each visit that has any
    triggers: list[Hold]  # of the handlings that wait at their node, behind a waitForTrigger


def write_orders(
    times: Timetable, fleet: list[VehicleReleases], folder: Path, manufacturer: str, map_id: str
) -> pa.Table:
    """Write an order for each vehicle that moves or works, an update for each further release, and `index.csv`.

    Returns the index. Raises `InputError` if the names of two vehicles give the same serial number.
    """
    writer, rows = _Writer(times, manufacturer, map_id), list[Row]()
    with staged(folder, [path.name for path in folder.glob("order-*.json")]) as scratch:
        for vehicle, orders in enumerate(fleet):
            if len(times.trajectories[vehicle]) > 1 or times.events[vehicle]:
                for name, message in writer.messages(vehicle, orders):
                    (scratch / name).write_text(json.dumps(message) + "\n")
                rows += writer.index_rows(vehicle, orders)
        index = pa.Table.from_pylist(sorted(rows, key=lambda row: row["planned_s"]), INDEX)
        write_table(index, scratch, "index", "csv")
    if triggers := sum(len(orders.triggers) for orders in fleet):
        note(
            f"The orders have {counted(triggers, 'waitForTrigger action')}, where an order update cannot hold the "
            f"handling back. VDA 5050 {VERSION} has no message that ends such a wait, so use your vehicles' own."
        )
    return index


class _Writer:
    """Puts releases into the standard's words. A node's sequenceId is twice its visit, and edges lie between."""

    def __init__(self, times: Timetable, manufacturer: str, map_id: str) -> None:
        self._times, self._instance, self._map_id = times, times.instance, map_id
        self._manufacturer = _allowed_names("manufacturer", [manufacturer])[0]
        self._serials = _allowed_names("serialNumber", [vehicle.id for vehicle in self._instance.vehicles])
        self._plan_id, self._start = _plan_id(times), _start_of(self._instance)
        self._driver = {event: vehicle for vehicle, events in enumerate(times.events) for event in events}
        links = self._instance.map.links if self._instance.map.link_details else self._instance.map.links[:0]
        self._link_row = {(tail, head): row for row, (tail, head) in enumerate(links[:, :2].tolist())}

    def messages(self, vehicle: int, orders: VehicleReleases) -> Iterator[tuple[str, Row]]:
        """Each file's name and content. A message begins at the last released node and shows the next release."""
        places = [node for node, _, _ in self._times.trajectories[vehicle]]
        triggered = {hold.event for hold in orders.triggers}
        ends = [release.last for release in orders.releases]
        for update, release in enumerate(orders.releases):
            first = ends[update - 1] if update else 0
            shown = range(first, ends[min(update + 1, len(ends) - 1)] + 1)
            nodes = []
            for visit in shown:
                events = orders.handlings.get(visit, ())
                actions = [action for event in events for action in self._actions(event, event in triggered)]
                progress = {"sequenceId": 2 * visit, "released": visit <= release.last, "actions": actions}
                nodes.append(self._node(places[visit]) | progress)
            edges = [
                self._edge(places[a], places[b]) | {"sequenceId": a + b, "released": b <= release.last, "actions": []}
                for a, b in pairwise(shown)
            ]
            sent = self._start + timedelta(milliseconds=release.planned_ms)
            message = {
                "headerId": update,
                "timestamp": sent.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
                "version": VERSION,
                "manufacturer": self._manufacturer,
                "serialNumber": self._serials[vehicle],
                "orderId": f"order-{vehicle + 1:03}-{self._plan_id}",
                "orderUpdateId": update,
                "nodes": nodes,
                "edges": edges,
            }
            yield self._file_name(vehicle, update), message

    def index_rows(self, vehicle: int, orders: VehicleReleases) -> Iterator[Row]:
        """A row for each thing that a message or a trigger waits for, and one for a message that waits for nothing."""
        fleet = self._instance.vehicles
        whose = {"vehicle": fleet[vehicle].id, "serial_number": self._serials[vehicle]}
        for update, release in enumerate(orders.releases):
            waits: list[Row] = [
                {"waits_for_vehicle": fleet[other].id, "waits_for_sequence_id": 2 * visit}
                for other, visit in release.waits_for.items()
            ]
            waits += [row for hold in release.holds for row in self._hold_rows(hold)]
            what = {"send": self._file_name(vehicle, update), "planned_s": release.planned_ms / 1000}
            yield from (whose | what | wait for wait in waits or [{}])
        for hold in orders.triggers:
            what = {"send": self._trigger_id(hold.event), "planned_s": self._times.begin_ms[hold.event] / 1000}
            yield from (whose | what | wait for wait in self._hold_rows(hold))

    def _hold_rows(self, hold: Hold) -> list[Row]:
        waits: list[Row] = [{"waits_for_station": hold.station}] if hold.station else []
        for event in hold.after:
            other = self._instance.vehicles[self._driver[event]]
            waits.append({"waits_for_vehicle": other.id, "waits_for_action_id": self._action_id(event)})
        handling = {"job": self._instance.jobs[job_of(hold.event)].id, "action_id": self._action_id(hold.event)}
        return [handling | wait for wait in waits or [{}]]

    def _file_name(self, vehicle: int, update: int) -> str:
        name = re.sub(r"[^A-Za-z0-9_-]", "_", self._instance.vehicles[vehicle].id)[:40]
        return f"order-{vehicle + 1:03}-{name}-{update:05}.json"

    def _node(self, node: int) -> Row:
        road_map = self._instance.map
        x, y = road_map.xy[node].tolist()
        position = {"x": x, "y": y, "mapId": road_map.map_ids.get(node, self._map_id)}
        return {"nodeId": road_map.nodes[node], "nodePosition": position}

    def _edge(self, tail: int, head: int) -> Row:
        road_map = self._instance.map
        edge = {
            "edgeId": f"edge-{tail + 1}-{head + 1}",
            "startNodeId": road_map.nodes[tail],
            "endNodeId": road_map.nodes[head],
        }
        for column, cells in road_map.link_details.items():
            cell = cells[self._link_row[tail, head]]
            if cell is not None:
                edge |= {"trajectory": json.loads(cell)} if column == "nurbs" else {_EDGE_FIELDS[column]: cell}
        return edge

    def _action_id(self, event: int) -> str:
        return f"{ACTIONS[kind_of(event)]}-{job_of(event) + 1}-{self._plan_id}"

    def _trigger_id(self, event: int) -> str:
        return f"trigger-{self._action_id(event)}"

    def _actions(self, event: int, triggered: bool) -> Iterator[Row]:
        job = self._instance.jobs[job_of(event)]
        if triggered:
            yield _action("waitForTrigger", self._trigger_id(event), job.id, {"triggerType": "masterControl"})
        parameters = {"stationType": "floor", "loadType": "container", "loadId": job.container or job.id}
        yield _action(ACTIONS[kind_of(event)], self._action_id(event), job.id, parameters)


def _action(kind: str, name: str, job: str, parameters: dict[str, str]) -> Row:
    return {
        "actionType": kind,
        "actionId": name,
        "actionDescription": job,
        "blockingType": "HARD",
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def _plan_id(times: Timetable) -> str:
    """A digest of the plan, which keeps its ids apart from those of any other. A vehicle ignores an id it has seen."""
    instance = times.instance
    names = [(job.id, job.container) for job in instance.jobs], instance.map.nodes, str(instance.dialect.start)
    content = json.dumps([names, times.begin_ms, times.events, times.trajectories])
    return hashlib.sha256(content.encode()).hexdigest()[:12]


def _start_of(instance: Instance) -> datetime:
    """Second 0 of the plan, in UTC. A start with no zone is taken as UTC, and without a date the plan starts now."""
    start = instance.dialect.start
    if not isinstance(start, datetime):
        return datetime.now(UTC)
    return start.replace(tzinfo=start.tzinfo or UTC).astimezone(UTC)


def _allowed_names(field: str, names: list[str]) -> list[str]:
    """The names in the characters that the standard allows: accents are dropped, and anything else becomes "_"."""
    original: dict[str, str] = {}
    for name in names:
        letters = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
        allowed = _NOT_ALLOWED.sub("_", letters)
        if not allowed:
            raise InputError(f"The {field} is blank. Give one in letters, digits and _ . : -")
        if allowed in original:
            raise InputError(
                f'"{original[allowed]}" and "{name}" would both have the {field} "{allowed}", because VDA 5050 allows '
                "only A to Z, digits and _ . : - in it. Rename one."
            )
        original[allowed] = name
    if changes := [f'"{name}" is written "{allowed}"' for allowed, name in original.items() if name != allowed]:
        note(f"VDA 5050 allows only A to Z, digits and _ . : - in a {field}, so {listing(changes)}.")
    return list(original)
