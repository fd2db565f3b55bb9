"""Reads the nodes and edges of a LIF file. Even the format's own examples fail its schema, so it is lenient."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

from ..errors import InputError, check_choice, suggestion
from ..instance import VehicleSpec, driving_ms
from ..instances.geometry import checked_curve, curve_length
from ..instances.order_fields import EDGE_FIELDS, NODE_FIELDS, REQUIRED
from ..instances.read_map import FARTHEST_M
from ..instances.settings import SLOWEST_MPS
from ..limits import MOST_OTHER_ROWS, MOST_ROWS, check_limit
from ..tabular.values import LONGEST_S
from .lif_links import Way, rows_for
from .lif_versions import EDGE_TYPES, NODE_TYPES, Item, layouts_of, list_in
from .vda5050 import PLANNED_ACTIONS

_IN_ORDERS = {"vehicleOrientation": "orientation"} | {name: name for name in NODE_FIELDS | EDGE_FIELDS}
_FOR_A_TYPE = {"vehicleTypeId", "loadRestriction"}
_USED_KEYS = {
    "the file": {"metaInformation", "layouts", "origins"},
    "origins": {"originId", "layouts"},
    "layouts": {"layoutId", "layoutVersion", "nodes", "edges", "stations"},
    "nodes": {"nodeId", "mapId", "nodePosition", NODE_TYPES, *_FOR_A_TYPE, *NODE_FIELDS},
    "edges": {"edgeId", "startNodeId", "endNodeId", EDGE_TYPES, *_FOR_A_TYPE, *EDGE_FIELDS}
    | {"maxSpeed", "trajectory", "vehicleOrientation"},
    "stations": {"interactionNodeIds"},
}
_BEARS_ON_DRIVING = {
    "rotationAtStartNodeAllowed": "rules on rotation at an edge's start",
    "rotationAtEndNodeAllowed": "rules on rotation at an edge's end",
    "reentryAllowed": "rules on re-entry",
    "allowedDeviationXY": "allowed deviations",
    "corridor": "corridors",
    "physicalLineGuidedProperty": "directions for line-guided vehicles",
}


class _Properties(NamedTuple):
    """What a node or an edge is like for one vehicle type."""

    loads: tuple[bool, ...] = (True, True)  # whether it admits the empty and the loaded
    for_some_loads: bool = False
    fields: Item | None = None  # for the orders


class Layout:
    """All layouts of a file, on one plane."""

    def __init__(self, content: Any, vehicle_type: str | None, speed_mps: float) -> None:
        self._vehicle_type, self._speed_mps = vehicle_type, speed_mps
        self.left_out = Counter[str]()
        self.unused_keys: dict[str, dict[str, None]] = defaultdict(dict)
        self.barred: list[str] = []  # the edges that were dropped because an end is not for their vehicle type
        self.nodes: dict[str, Item] = {}  # the rows of the nodes table
        self._node_types: dict[str, dict[str, _Properties]] = {}  # for the nodes that say which types may use them
        self._sharing: dict[tuple[Any, ...], dict[str, None]] = defaultdict(dict)  # the nodes at each place
        self._ways: dict[tuple[str, str], list[Way]] = defaultdict(list)  # by their ends

        layouts = layouts_of(content)
        parts = {
            key: [item for x in layouts for item in list_in(x, key, "a layout")]
            for key in ("nodes", "edges", "stations")
        }
        check_limit("it", len(parts["nodes"]), MOST_ROWS["nodes"], "nodes")
        if not parts["nodes"]:
            raise InputError('it has no nodes. A LIF file has "layouts", each with "nodes" and "edges".')
        holders = {"the file": [content], "origins": list_in(content, "origins", "the file"), "layouts": layouts}
        for part, items in (holders | parts).items():
            self._count_unused(part, items)
        self.types = self._types_of(parts["edges"])
        self.left_out["the bounds of its layouts and levels, which share one plane"] = len(layouts) * (len(layouts) > 1)
        self.left_out["stations, whose nodes are of the kind yard"] = len(parts["stations"])
        for number, layout in enumerate(layouts):
            for node in list_in(layout, "nodes", "a layout"):
                self._add_node(node, number)
        if not any(self._node_types.values()):
            self._node_types.clear()  # a tool that leaves every list empty means no restriction by it
        for station in parts["stations"]:
            names = station.get("interactionNodeIds")
            for name in self.nodes.keys() & map(str, names if isinstance(names, list) else ()):
                self.nodes[name]["kind"] = "yard"
        for number, edge in enumerate(parts["edges"]):
            self._add_edge(edge, number)

    def link_rows(self) -> list[Item]:
        """The rows of the links table, in which each type has one edge for each direction and load."""
        rows = []
        for (tail, head), ways in self._ways.items():
            chosen, unused = rows_for(ways, self.types)
            rows += [{"from": tail, "to": head, "oneway": 1} | cells for cells in chosen]
            self.left_out["further edges between the same two nodes"] += unused
        return rows

    def locks(self) -> list[tuple[str, str]]:
        """The pairs of nodes that lie at one place of one layout or map, such as the levels of a rack."""
        count = sum(math.comb(len(names), 2) for names in self._sharing.values())
        check_limit("it", count, MOST_OTHER_ROWS, "pairs of nodes at one place")
        return list(dict.fromkeys(pair for names in self._sharing.values() for pair in combinations(names, 2)))

    def _types_of(self, edges: list[Item]) -> list[str]:
        """The vehicle types that the map is for. A file that names none has one without a name."""
        types = sorted({_type(entry) for edge in edges for entry in list_in(edge, EDGE_TYPES, "an edge")})
        if self._vehicle_type is None:
            return types or [""]
        check_choice("the vehicle type", self._vehicle_type, types)
        return [self._vehicle_type]

    def _add_node(self, node: Item, layout: int) -> None:
        name = _id(node, "nodeId", "a node")
        place = f'node "{name}"'
        position = node["nodePosition"] if isinstance(node.get("nodePosition"), dict) else {}
        x, y = (_number(position.get(key), f"{place}: {key}") for key in "xy")
        map_id = _optional_id(node, "mapId", place) or _optional_id(position, "mapId", place)
        row = self.nodes.setdefault(name, {"node": name, "x": x, "y": y, "kind": "road", "map_id": map_id})
        if (row["x"], row["y"]) != (x, y):
            raise InputError(f'two nodes in different places are called "{name}". Give each its own nodeId.')
        for plane in (layout, map_id) if map_id else (layout,):
            self._sharing[plane, round(x, 3), round(y, 3)][name] = None
        if node.get(NODE_TYPES) is not None:
            of_types = self._node_types.setdefault(name, {})
            of_types |= dict.fromkeys(map(_type, list_in(node, NODE_TYPES, place)), _Properties())
            for entry in self._chosen_entries(node, NODE_TYPES, "nodes", place):
                of_types[_type(entry)] = self._properties(entry, NODE_FIELDS)

    def _add_edge(self, edge: Item, number: int) -> None:
        place = f'edge "{edge.get("edgeId", "with no id")}"'
        ends = _id(edge, "startNodeId", place), _id(edge, "endNodeId", place)
        for name in ends:
            if name not in self.nodes:
                raise InputError(f'{place} leads to "{name}", which is not a node.{suggestion(name, self.nodes)}')
        entries = {_type(entry): entry for entry in self._chosen_entries(edge, EDGE_TYPES, "edges", place)}
        if not entries and self._vehicle_type is None:
            entries = {kind: {} for kind in self.types}  # an edge that names no type is for all
        allowed = {kind: entry for kind, entry in entries.items() if None not in self._at(ends, kind)}
        if entries and not allowed:
            self.barred.append(f'"{ends[0]}" to "{ends[1]}"')
        edge_id = _optional_id(edge, "edgeId", place)
        ways = [w for kind, entry in allowed.items() for w in self._ways_on(number, edge_id, ends, kind, entry, place)]
        if ways:
            self._ways[ends] += ways
        else:
            self.left_out["edges that are loops, closed, or for other vehicle types"] += 1

    def _at(self, nodes: tuple[str, str], kind: str) -> list[Any]:
        """The nodes' properties for a type, with None for a node that does not admit it."""
        return [
            self._node_types[node].get(kind) if kind and node in self._node_types else _Properties() for node in nodes
        ]

    def _ways_on(
        self, number: int, name: str | None, ends: tuple[str, str], kind: str, entry: Item, place: str
    ) -> list[Way]:
        """An edge for one type, once for each load that it and both its ends admit."""
        if (limit_mps := _limit(entry, place)) <= 0 or ends[0] == ends[1]:
            return []
        seconds, cells = self._link_cells(ends, limit_mps, entry.get("trajectory"), place)
        start, end = self._at(ends, kind)
        parts = {"start": start, "edge": self._properties(entry, EDGE_FIELDS), "end": end}
        fields = {part: own.fields for part, own in parts.items() if own.fields}
        cells |= {"edge_id": name, "vda5050": json.dumps(fields, sort_keys=True) if fields else None}
        for_some_loads = any(own.for_some_loads for own in parts.values())
        loads = (loaded for loaded in (False, True) if all(own.loads[loaded] for own in parts.values()))
        return [Way(number, kind, loaded, seconds, cells, loaded and for_some_loads) for loaded in loads]

    def _properties(self, entry: Item, checks: dict[str, Callable[[Any], Any]]) -> _Properties:
        restriction = entry["loadRestriction"] if isinstance(entry.get("loadRestriction"), dict) else {}
        loads = tuple(str(restriction.get(key)).lower() not in ("false", "0") for key in ("unloaded", "loaded"))
        for_some_loads = loads[True] and bool(restriction.get("loadSetNames"))
        self.left_out["load sets, so that what admits some loads is taken to admit all"] += for_some_loads
        fields = {}
        for key, value in entry.items():
            if (name := _IN_ORDERS.get(key, "")) in checks and value not in (None, []):
                try:
                    fields[name] = checks[name](value)
                except ValueError as error:
                    self.left_out[f"values of {key} that are not well formed: it {error}"] += 1
        if actions := fields.pop("actions", []):
            kept = [a for a in actions if a["requirementType"] == REQUIRED or a["actionType"] in PLANNED_ACTIONS]
            self.left_out["actions that are not required"] += len(actions) - len(kept)
            fields |= {"actions": kept} if kept else {}
        return _Properties(loads, for_some_loads, fields)

    def _link_cells(self, ends: tuple[str, str], limit_mps: float, curve: Any, place: str) -> tuple[float, Item]:
        """The time to drive an edge, and its cells in the links table."""
        cells: Item = {"speed_mps": limit_mps} if math.isfinite(limit_mps) else {}
        metres = math.dist(*((self.nodes[name]["x"], self.nodes[name]["y"]) for name in ends))
        if curve:
            try:
                curve = checked_curve(curve)
                metres = max(metres, curve_length(curve))
                cells |= {"length_m": metres, "nurbs": json.dumps(curve)}
            except ValueError:
                self.left_out["curves that are not well formed, taken as straight"] += 1
        seconds = metres / min(self._speed_mps, limit_mps)
        if seconds > LONGEST_S or limit_mps < SLOWEST_MPS or metres > FARTHEST_M:
            raise InputError(f"{place} is too slow or too long to drive. Check its maxSpeed and its ends.")
        if cells and self._speed_mps != VehicleSpec.speed_mps:
            cells["time_s"] = int(driving_ms(seconds, 1)) / 1000
        return seconds, cells

    def _chosen_entries(self, item: Item, key: str, part: str, place: str) -> list[Item]:
        """A node's or an edge's entries for the vehicle type, or for all types. Their unused keys are counted."""
        entries = [entry for entry in list_in(item, key, place) if self._vehicle_type in (None, _type(entry))]
        self._count_unused(part, entries)
        given = {name for entry in entries for name, value in entry.items() if value not in (None, [])}
        self.left_out.update(what for name, what in _BEARS_ON_DRIVING.items() if name in given)
        return entries

    def _count_unused(self, part: str, items: list[Item]) -> None:
        for item in items:
            for key, value in item.items():
                if key not in _USED_KEYS[part] and value not in (None, [], ""):
                    self.unused_keys[part][key] = None


def _type(entry: Item) -> str:
    """A type's name, in which a | would be read as the end of the name."""
    return str(entry.get("vehicleTypeId")).strip().replace("|", "/")


def _limit(entry: Item, place: str) -> float:
    return math.inf if entry.get("maxSpeed") is None else _number(entry["maxSpeed"], f"{place}: maxSpeed")


def _id(item: Item, key: str, place: str) -> str:
    name = item.get(key)
    if not isinstance(name, str | int) or not str(name).strip() or not str(name).isprintable():
        raise InputError(f'{place} needs a "{key}" of printable text, not {name!r}.')
    return str(name).strip()


def _optional_id(item: Item, key: str, place: str) -> str | None:
    return None if item.get(key) in (None, "") else _id(item, key, place)


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= FARTHEST_M:
        raise InputError(f"{what} must be a number, not {value!r}.")
    return number
