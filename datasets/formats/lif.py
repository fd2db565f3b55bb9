"""Layouts in the VDMA's Layout Interchange Format. Even its own examples fail its schema, so it is read leniently."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError, check_choice, check_number, listing, suggestion
from ..files import PathLike, staged
from ..instance import VehicleSpec, driving_ms
from ..instances.read_map import FARTHEST_M
from ..limits import MOST_ROWS, check_limit
from ..tabular.tables import FORMATS, file_names, write_table
from ..tabular.text import read_json

CURVE_POINTS = 200
_NOT_MODELLED = {
    "theta": "headings at nodes",
    "actions": "actions",
    "vehicleOrientation": "vehicle orientations",
    "rotationAllowed": "rules on rotation",
    "maxRotationSpeed": "rotation speeds",
    "loadRestriction": "load restrictions",
    "minHeight": "least heights",
    "maxHeight": "greatest heights",
    "reentryAllowed": "rules on re-entry",
    "trajectory": "shapes of curves, whose lengths are kept",
}


@dataclass(frozen=True)
class Imported:
    nodes: int
    links: int
    left_out: list[str]


def import_lif(
    file: PathLike,
    out: PathLike,
    *,
    vehicle_type: str | None = None,
    speed_mps: float = VehicleSpec.speed_mps,
    format: str = "csv",
) -> Imported:
    """Write the layout as a map folder. Each edge becomes a one-way link, with a time if it has a limit or a curve.

    With a `vehicle_type` only its edges are taken. Without, all are, each at the lowest limit of any type.
    """
    check_choice("format", format, FORMATS)
    check_number("speed_mps", speed_mps, 0.001, 1e6)
    path = Path(file)
    content = read_json(path)
    try:
        layout = _Layout(_list(content, "layouts", "the file"), vehicle_type, speed_mps)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    nodes = [
        {"node": n, "x": x, "y": y, "kind": "yard" if n in layout.worked else "road"} for n, (x, y) in layout.xy.items()
    ]
    links = {"from": [a for a, _ in layout.links], "to": [b for _, b in layout.links]}
    times = {"time_s": [time_s for _, time_s in layout.links.values()], "oneway": [1] * len(layout.links)}
    with staged(Path(out), file_names("nodes", "links")) as scratch:
        write_table(pa.Table.from_pylist(nodes), scratch, "nodes", format)
        write_table(pa.table(links | times), scratch, "links", format)
    return Imported(
        len(nodes), len(layout.links), [f"{what} ({count})" for what, count in layout.left_out.items() if count]
    )


class _Layout:
    def __init__(self, layouts: list[dict[str, Any]], vehicle_type: str | None, speed_mps: float) -> None:
        nodes, edges, stations = (
            [item for x in layouts for item in _list(x, key, "a layout")] for key in ("nodes", "edges", "stations")
        )
        check_limit("it", len(nodes), MOST_ROWS["nodes"], "nodes")
        if not nodes:
            raise InputError('it has no nodes. A LIF file has "layouts", each with "nodes" and "edges".')
        self._vehicle_type, self._speed_mps, self.left_out = vehicle_type, speed_mps, Counter[str]()
        types = {
            str(p.get("vehicleTypeId")) for edge in edges for p in _list(edge, "vehicleTypeEdgeProperties", "an edge")
        }
        if vehicle_type is not None:
            check_choice("the vehicle type", vehicle_type, sorted(types))
        elif len(types) > 1:
            self.left_out[f"which edges are for which of the vehicle types {listing(sorted(types))}"] = len(types)
        self.left_out["the bounds of its layouts and levels, which share one plane"] = len(layouts) * (len(layouts) > 1)
        self.left_out["stations, whose nodes are of the kind yard"] = len(stations)
        self.worked = {str(n) for s in stations if isinstance(ids := s.get("interactionNodeIds"), list) for n in ids}
        self.xy: dict[str, tuple[float, float]] = {}
        self.links: dict[tuple[str, str], tuple[int, float | None]] = {}  # the time, and the same if it must be written
        for node in nodes:
            self._add_node(node)
        for edge in edges:
            self._add_edge(edge)

    def _add_node(self, node: dict[str, Any]) -> None:
        name = _id(node, "nodeId", "a node")
        xy = _point(node.get("nodePosition"), f'node "{name}"')
        if self.xy.setdefault(name, xy) != xy:
            raise InputError(f'two nodes in different places are called "{name}". Give each its own nodeId.')
        self._properties(node, "vehicleTypeNodeProperties", f'node "{name}"')

    def _add_edge(self, edge: dict[str, Any]) -> None:
        place = f'edge "{edge.get("edgeId", "with no id")}"'
        a, b = _id(edge, "startNodeId", place), _id(edge, "endNodeId", place)
        for name in (name for name in (a, b) if name not in self.xy):
            raise InputError(f'{place} leads to "{name}", which is not a node.{suggestion(name, self.xy)}')
        properties = self._properties(edge, "vehicleTypeEdgeProperties", place)
        limits = [_number(p["maxSpeed"], f"{place}: maxSpeed") for p in properties if p.get("maxSpeed") is not None]
        if a == b or min(limits, default=1) <= 0 or (self._vehicle_type is not None and not properties):
            self.left_out["edges that are loops, closed, or for other vehicle types"] += 1
            return
        curves = [_curve_length(p["trajectory"], place) for p in properties if p.get("trajectory")]
        self.left_out["curves that are not well formed, taken as straight"] += curves.count(0)
        metres = max([math.dist(self.xy[a], self.xy[b]), *curves])
        if (seconds := metres / min([self._speed_mps, *limits])) > 1e9:
            raise InputError(f"{place} would take more than 1e9 seconds. Check its maxSpeed.")
        time_ms = int(driving_ms(seconds, 1))
        self.left_out["the slower of two edges between the same nodes"] += (a, b) in self.links
        if time_ms < self.links.get((a, b), (math.inf,))[0]:
            self.links[a, b] = time_ms, time_ms / 1000 if limits or curves else None

    def _properties(self, item: dict[str, Any], key: str, place: str) -> list[dict[str, Any]]:
        chosen = [p for p in _list(item, key, place) if self._vehicle_type in (None, str(p.get("vehicleTypeId")))]
        self.left_out.update(
            what for key, what in _NOT_MODELLED.items() if any(p.get(key) not in (None, []) for p in chosen)
        )
        return chosen


def _list(item: Any, key: str, place: str) -> list[dict[str, Any]]:
    found = item.get(key) or [] if isinstance(item, dict) else None
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise InputError(f'in {place}, "{key}" must be a list of objects.')
    return found


def _id(item: dict[str, Any], key: str, place: str) -> str:
    name = item.get(key)
    if not isinstance(name, str | int) or not str(name).strip() or not str(name).isprintable():
        raise InputError(f'{place} needs a "{key}" of printable text, not {name!r}.')
    return str(name).strip()


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= FARTHEST_M:
        raise InputError(f"{what} must be a number, not {value!r}.")
    return number


def _point(position: Any, place: str) -> tuple[float, float]:
    given = position if isinstance(position, dict) else {}
    return _number(given.get("x"), f"{place}: x"), _number(given.get("y"), f"{place}: y")


def _curve_length(curve: Any, place: str) -> float:
    """The length of a NURBS curve, or 0 if its knots, points and degree do not make one."""
    from scipy.interpolate import BSpline  # slow to import

    points = _list(curve, "controlPoints", place)
    xy = np.array([_point(point, f"{place}, a control point") for point in points]).reshape(-1, 2)
    weights = np.array([[_number(point.get("weight", 1), f"{place}: a weight")] for point in points]).reshape(-1, 1)
    try:
        knots, degree = np.array(curve.get("knotVector"), float), int(curve.get("degree", 1))
        if len(knots) != len(xy) + degree + 1 or not 0 < degree < 20 or weights.min() <= 0:
            return 0
        spline = BSpline(knots, np.hstack([xy * weights, weights]), degree)
        samples = spline(np.linspace(knots[degree], knots[-degree - 1], CURVE_POINTS))
    except (TypeError, ValueError, OverflowError):
        return 0
    with np.errstate(all="ignore"):
        metres = float(np.hypot(*np.diff(samples[:, :2] / samples[:, 2:], axis=0).T).sum())
    return metres if math.isfinite(metres) else 0
