"""Reads the nodes and edges of a LIF file. Even the format's own examples fail its schema, so it is lenient."""

import json
import math
from collections import Counter, defaultdict
from itertools import combinations
from typing import Any, NamedTuple

from ..errors import InputError, check_choice, listing, suggestion
from ..instance import VehicleSpec, driving_ms
from ..instances.geometry import checked_curve, curve_length
from ..instances.read_map import FARTHEST_M
from ..instances.settings import SLOWEST_MPS
from ..limits import MOST_OTHER_ROWS, MOST_ROWS, check_limit
from ..notes import note
from ..tabular.values import LONGEST_S

Item = dict[str, Any]
NODE_TYPES, EDGE_TYPES = "vehicleTypeNodeProperties", "vehicleTypeEdgeProperties"
_USED_KEYS = {
    "the file": {"metaInformation", "layouts"},
    "layouts": {"layoutId", "layoutVersion", "nodes", "edges", "stations"},
    "nodes": {"nodeId", "mapId", "nodePosition", NODE_TYPES, "vehicleTypeId"},
    "edges": {"edgeId", "startNodeId", "endNodeId", EDGE_TYPES, "vehicleTypeId", "maxSpeed", "trajectory"},
    "stations": {"interactionNodeIds"},
}
_BEARS_ON_DRIVING = {
    "theta": "headings at nodes",
    "actions": "actions",
    "vehicleOrientation": "vehicle orientations",
    "rotationAllowed": "rules on rotation",
    "maxRotationSpeed": "rotation speeds",
    "loadRestriction": "load restrictions",
    "minHeight": "least heights",
    "maxHeight": "greatest heights",
    "reentryAllowed": "rules on re-entry",
}


class _Edge(NamedTuple):
    """An edge as one vehicle type may drive it."""

    seconds: float
    number: int  # among the file's edges
    cells: Item  # for the links table

    def slowness(self) -> tuple[float, float]:
        """Its time, and for equal times, how low its limit is."""
        return self.seconds, -self.cells.get("speed_mps", math.inf)


class Layout:
    """All layouts of a file, on one plane."""

    def __init__(self, content: Any, vehicle_type: str | None, speed_mps: float) -> None:
        self._vehicle_type, self._speed_mps = vehicle_type, speed_mps
        self.left_out = Counter[str]()
        self.unused_keys: dict[str, dict[str, None]] = defaultdict(dict)
        self.barred: list[str] = []  # the edges that were dropped because an end is not for their vehicle type
        self.nodes: dict[str, Item] = {}  # the rows of the nodes table
        self._node_types: dict[str, set[str]] = {}  # for the nodes that say which types may use them
        self._sharing: dict[tuple[Any, ...], dict[str, None]] = defaultdict(dict)  # the nodes at each place
        self._edges: dict[tuple[str, str], dict[str | None, list[_Edge]]] = defaultdict(dict)  # by ends, then by type

        layouts = _list(content, "layouts", "the file")
        parts = {
            key: [item for x in layouts for item in _list(x, key, "a layout")] for key in ("nodes", "edges", "stations")
        }
        check_limit("it", len(parts["nodes"]), MOST_ROWS["nodes"], "nodes")
        if not parts["nodes"]:
            raise InputError('it has no nodes. A LIF file has "layouts", each with "nodes" and "edges".')
        for part, items in ({"the file": [content], "layouts": layouts} | parts).items():
            self._count_unused(part, items)
        self._check_types(parts["edges"])
        self.left_out["the bounds of its layouts and levels, which share one plane"] = len(layouts) * (len(layouts) > 1)
        self.left_out["stations, whose nodes are of the kind yard"] = len(parts["stations"])
        for number, layout in enumerate(layouts):
            for node in _list(layout, "nodes", "a layout"):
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
        """A row for each pair of ends. Each type would take its quickest edge, and the slowest of those is kept."""
        rows = []
        for (tail, head), by_type in self._edges.items():
            chosen = max((min(edges, key=_Edge.slowness) for edges in by_type.values()), key=_Edge.slowness)
            rows.append({"from": tail, "to": head, "oneway": 1} | chosen.cells)
            parallel = {edge.number for edges in by_type.values() for edge in edges}
            self.left_out["further edges between the same two nodes"] += len(parallel) - 1
        return rows

    def locks(self) -> list[tuple[str, str]]:
        """The pairs of nodes that lie at one place of one layout or map, such as the levels of a rack."""
        count = sum(math.comb(len(names), 2) for names in self._sharing.values())
        check_limit("it", count, MOST_OTHER_ROWS, "pairs of nodes at one place")
        return list(dict.fromkeys(pair for names in self._sharing.values() for pair in combinations(names, 2)))

    def _check_types(self, edges: list[Item]) -> None:
        types = sorted({_type(entry) for edge in edges for entry in _list(edge, EDGE_TYPES, "an edge")})
        if self._vehicle_type is not None:
            check_choice("the vehicle type", self._vehicle_type, types)
        elif len(types) > 1:
            self.left_out[f"which edges are for which of the vehicle types {listing(types)}"] = len(types)
            note(f"The map mixes the edges of the vehicle types {listing(types)}. To keep them apart, choose one.")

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
            self._chosen_entries(node, NODE_TYPES, "nodes", place)
            self._node_types.setdefault(name, set()).update(map(_type, _list(node, NODE_TYPES, place)))

    def _add_edge(self, edge: Item, number: int) -> None:
        place = f'edge "{edge.get("edgeId", "with no id")}"'
        ends = _id(edge, "startNodeId", place), _id(edge, "endNodeId", place)
        for name in ends:
            if name not in self.nodes:
                raise InputError(f'{place} leads to "{name}", which is not a node.{suggestion(name, self.nodes)}')
        entries: dict[str | None, Item] = {_type(e): e for e in self._chosen_entries(edge, EDGE_TYPES, "edges", place)}
        if not entries and self._vehicle_type is None:
            entries = {None: {}}  # an edge that names no type is for all
        allowed = {kind: entry for kind, entry in entries.items() if self._may_use(kind, ends)}
        if entries and not allowed:
            self.barred.append(f'"{ends[0]}" to "{ends[1]}"')
        entries = allowed
        limits = {kind: _limit(entry, place) for kind, entry in entries.items()}
        if ends[0] == ends[1] or not entries or min(limits.values()) <= 0:
            self.left_out["edges that are loops, closed, or for other vehicle types"] += 1
            return
        for kind, entry in entries.items():
            seconds, cells = self._link_cells(ends, limits[kind], entry.get("trajectory"), place)
            cells["edge_id"] = _optional_id(edge, "edgeId", place)
            self._edges[ends].setdefault(kind, []).append(_Edge(seconds, number, cells))

    def _may_use(self, kind: str | None, nodes: tuple[str, str]) -> bool:
        return kind is None or all(kind in self._node_types.get(node, (kind,)) for node in nodes)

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
        entries = [entry for entry in _list(item, key, place) if self._vehicle_type in (None, _type(entry))]
        self._count_unused(part, entries)
        given = {name for entry in entries for name, value in entry.items() if value not in (None, [])}
        self.left_out.update(what for name, what in _BEARS_ON_DRIVING.items() if name in given)
        return entries

    def _count_unused(self, part: str, items: list[Item]) -> None:
        for item in items:
            for key, value in item.items():
                if key not in _USED_KEYS[part] and value not in (None, [], ""):
                    self.unused_keys[part][key] = None


def _list(item: Any, key: str, place: str) -> list[Item]:
    found = (item.get(key) or []) if isinstance(item, dict) else None
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise InputError(f'in {place}, "{key}" must be a list of objects.')
    return found


def _type(entry: Item) -> str:
    return str(entry.get("vehicleTypeId")).strip()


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
