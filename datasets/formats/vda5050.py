"""Writes order messages of VDA 5050, version 2.1.0, and the index that says when each may be sent."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path

import pyarrow as pa

from ..errors import check_choice, check_number, listing
from ..files import staged
from ..instance import Instance
from ..instances.order_fields import EDGE_FIELDS, REQUIRED
from ..notes import note
from ..numbering import PICKUP, job_of, kind_of
from ..results.timetable import Charge, Timetable
from ..road_map import Map
from ..tabular.tables import write_table
from ..wording import counted
from .vda5050_ids import ACTIONS, Ids, allowed_names
from .vda5050_index import INDEX, Index, Row, VehicleReleases

VERSION = "2.1.0"
PLANNED_ACTIONS = (*ACTIONS, "startCharging", "stopCharging")  # the plan says where these happen, whatever the map does
OPTIONAL_FIELDS = ("trajectory", "length", "maxSpeed", "theta", "tier", *(f for f in EDGE_FIELDS if f != "actions"))
_EDGE_COLUMNS = {"edge_id": "edgeId", "speed_mps": "maxSpeed", "length_m": "length"}


@dataclass(frozen=True)
class OrderSettings:
    """What the vehicles expect of an order."""

    manufacturer: str
    map_id: str  # for the nodes that have none of their own
    without: frozenset[str]  # the optional fields that they cannot use
    tier_height_m: float | None

    def __post_init__(self) -> None:
        for name in self.without:
            check_choice("the optional field", name, OPTIONAL_FIELDS)
        if self.tier_height_m is not None:
            check_number("tier_height_m", self.tier_height_m, 0.001, 100)


def write_orders(times: Timetable, fleet: list[VehicleReleases], folder: Path, settings: OrderSettings) -> pa.Table:
    """Write an order for each vehicle that moves or works, an update for each further release, and `index.csv`.

    Returns the index. Raises `InputError` if the names of two vehicles give the same serial number.
    """
    ids = Ids(times)
    writer, index, rows = _Writer(times, ids, settings), Index(times, ids), list[Row]()
    with staged(folder, [path.name for path in folder.glob("order-*.json")]) as scratch:
        for vehicle, orders in enumerate(fleet):
            if len(times.trajectories[vehicle]) > 1 or times.events[vehicle]:
                for name, message in writer.messages(vehicle, orders):
                    (scratch / name).write_text(json.dumps(message) + "\n")
                rows += index.rows(vehicle, orders)
        table = pa.Table.from_pylist(sorted(rows, key=lambda row: row["planned_s"]), INDEX)
        write_table(table, scratch, "index", "csv")
    writer.tell()
    return table


class _Writer:
    """Puts releases into the standard's words. A node's sequenceId is twice its visit, and edges lie between."""

    def __init__(self, times: Timetable, ids: Ids, settings: OrderSettings) -> None:
        self._times, self._instance, self._ids, self._settings = times, times.instance, ids, settings
        self._manufacturer = allowed_names("manufacturer", [settings.manufacturer])[0]
        self._start, self._link_rows = _start_of(self._instance), cache(_link_rows)
        self._triggers = self._curves = 0
        self._required, self._withheld = Counter[str](), Counter[str]()  # the map's required actions, by their types

    def messages(self, vehicle: int, orders: VehicleReleases) -> Iterator[tuple[str, Row]]:
        """Each file's name and content. A message begins at the last released node and shows the next release."""
        nodes, edges = self._route(vehicle, orders)
        ends = [release.last for release in orders.releases]
        for update, release in enumerate(orders.releases):
            first, last = ends[update - 1] if update else 0, release.last
            seen = {edge["edgeId"] for edge in edges[first:last]}  # some vehicles refuse a message that repeats one
            while last < ends[min(update + 1, len(ends) - 1)] and edges[last]["edgeId"] not in seen:
                seen.add(edges[last]["edgeId"])
                last += 1
            sent = self._start + timedelta(milliseconds=release.planned_ms)
            message = {
                "headerId": update,
                "timestamp": sent.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
                "version": VERSION,
                "manufacturer": self._manufacturer,
                "serialNumber": self._ids.serials[vehicle],
                "orderId": self._ids.order(vehicle),
                "orderUpdateId": update,
            }
            for key, items in (("nodes", nodes[first : last + 1]), ("edges", edges[first:last])):
                message[key] = [item | {"released": item["sequenceId"] <= 2 * release.last} for item in items]
            yield self._ids.file(vehicle, update), message

    def tell(self) -> None:
        """Note what the vehicles or the master control must be able to do, and what the plan has not allowed for."""
        if self._triggers:
            note(
                f"The orders have {counted(self._triggers, 'waitForTrigger action')}, where an order update cannot "
                f"hold the vehicle back. VDA 5050 {VERSION} has no message that ends such a wait, so use your "
                "vehicles' own."
            )
        if self._curves:
            note(
                f"The orders have a trajectory on {counted(self._curves, 'edge')}. A vehicle that cannot use one must "
                "reject its order, so for such vehicles give --without trajectory."
            )
        if self._required:
            note(f"The orders have the map's required actions {_tally(self._required)}. The plan gave them no time.")
        if self._withheld:
            note(f"The map requires {_tally(self._withheld)} where the plan has no such work, so those were left out.")

    def _route(self, vehicle: int, orders: VehicleReleases) -> tuple[list[Row], list[Row]]:
        """All nodes and edges of a vehicle's order."""
        places = [node for node, _, _ in self._times.trajectories[vehicle]]
        links, loaded = [], False
        for visit, (tail, head) in enumerate(pairwise(places)):
            for step in orders.work.get(visit, ()):
                loaded = not isinstance(step, Charge) and kind_of(step) == PICKUP
            links.append(self._link(vehicle, tail, head, loaded))
        fields = [json.loads(link.get("vda5050", "{}")) for link in links]
        at_start: Row = fields[0].get("start", {}) if fields else {}
        at_nodes = [at_start, *(parts.get("end", {}) for parts in fields)]
        triggered = {hold.event for hold in orders.triggers}
        nodes = []
        for visit, (place, own) in enumerate(zip(places, at_nodes)):
            work = [action for step in orders.work.get(visit, ()) for action in self._actions(step, triggered)]
            actions = self._with_the_maps(work, own, vehicle, 2 * visit)
            nodes.append(self._node(place, own) | {"sequenceId": 2 * visit, "actions": actions})
        edges = []
        for visit, (ends, link, parts) in enumerate(zip(pairwise(places), links, fields)):
            own = parts.get("edge", {})
            actions = self._with_the_maps([], own, vehicle, 2 * visit + 1)
            edges.append(self._edge(*ends, link, own) | {"sequenceId": 2 * visit + 1, "actions": actions})
        return nodes, edges

    def _link(self, vehicle: int, tail: int, head: int, loaded: bool) -> Row:
        """The further cells of the row that admits the vehicle, which in a shift may have had an undelivered box."""
        if self._instance.map.link_details:
            for load in (loaded, not loaded):
                seen = self._instance.map_for(self._instance.profiles[vehicle], load)
                if (row := self._link_rows(seen).get((tail, head))) is not None:
                    return {name: cells[row] for name, cells in seen.link_details.items() if cells[row] is not None}
        return {}

    def _node(self, node: int, fields: Row) -> Row:
        road_map = self._instance.map
        x, y = road_map.xy[node].tolist()
        position = {"x": x, "y": y, "mapId": road_map.map_ids.get(node, self._settings.map_id)}
        return {"nodeId": road_map.nodes[node], "nodePosition": self._usable(position | fields)}

    def _edge(self, tail: int, head: int, link: Row, fields: Row) -> Row:
        names = self._instance.map.nodes
        edge = {"edgeId": f"edge-{tail + 1}-{head + 1}", "startNodeId": names[tail], "endNodeId": names[head]}
        edge |= {field: link[column] for column, field in _EDGE_COLUMNS.items() if column in link}
        edge = self._usable(edge | fields | ({"trajectory": json.loads(link["nurbs"])} if "nurbs" in link else {}))
        self._curves += "trajectory" in edge
        return edge

    def _usable(self, fields: Row) -> Row:
        return {name: value for name, value in fields.items() if name not in (*self._settings.without, "actions")}

    def _actions(self, step: int | Charge, triggered: set[int]) -> Iterator[Row]:
        ids = self._ids
        if isinstance(step, Charge):
            start, trigger, stop = (ids.charge(k, step.vehicle, step.begin_ms) for k in ("start", "trigger", "stop"))
            text = f"charge {step.kwh:g} kWh"
            yield _action("startCharging", start, text, {})
            yield self._trigger(trigger, text)
            yield _action("stopCharging", stop, text, {})
            return
        job = self._instance.jobs[job_of(step)]
        if step in triggered:
            yield self._trigger(ids.trigger(step), job.id)
        if job_of(step) not in ids.breaks:
            tier = job.from_tier if kind_of(step) == PICKUP else job.to_tier
            place: Row = {"stationType": "stack" if tier and tier > 1 else "floor"}
            parameters = place | {"loadType": "container", "loadId": job.container or job.id}
            if tier:
                height_m = self._settings.tier_height_m
                parameters |= {"tier": tier} | ({"height": round((tier - 1) * height_m, 3)} if height_m else {})
            yield _action(ACTIONS[kind_of(step)], ids.handling(step), job.id, self._usable(parameters))

    def _trigger(self, name: str, description: str) -> Row:
        self._triggers += 1
        return _action("waitForTrigger", name, description, {"triggerType": "masterControl"})

    def _with_the_maps(self, work: list[Row], fields: Row, vehicle: int, sequence: int) -> list[Row]:
        """Put the map's required actions before the plan's, and give the plan's the parameters that the map has."""
        required = []
        for number, action in enumerate(fields.get("actions", ())):
            kind, is_required = action["actionType"], action["requirementType"] == REQUIRED
            planned = [own for own in work if own["actionType"] == kind and kind in PLANNED_ACTIONS]
            for own in planned:
                merged = {given["key"]: given for given in (*own["actionParameters"], *action["actionParameters"])}
                own["actionParameters"] = list(merged.values())
            if is_required and kind not in PLANNED_ACTIONS:
                self._required[kind] += 1
                name = self._ids.action("map", vehicle + 1, sequence, number)
                required.append({key: action[key] for key in action if key != "requirementType"} | {"actionId": name})
            elif is_required and not planned:
                self._withheld[kind] += 1
        return required + work


def _action(kind: str, name: str, description: str, parameters: Row) -> Row:
    return {
        "actionType": kind,
        "actionId": name,
        "actionDescription": description,
        "blockingType": "HARD",
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def _link_rows(road_map: Map) -> dict[tuple[int, int], int]:
    return {(tail, head): row for row, (tail, head) in enumerate(road_map.links[:, :2].tolist())}


def _tally(counts: Counter[str]) -> str:
    return listing(f"{kind} ({count:,})" for kind, count in counts.items())


def _start_of(instance: Instance) -> datetime:
    """Second 0 of the plan, in UTC. A start with no zone is taken as UTC, and without a date the plan starts now."""
    start = instance.dialect.start
    if not isinstance(start, datetime):
        return datetime.now(UTC)
    return start.replace(tzinfo=start.tzinfo or UTC).astimezone(UTC)
