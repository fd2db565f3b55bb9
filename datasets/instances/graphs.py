"""Turns a networkx graph into the tables of a map.

Attributes have the names of the tables' columns. A multigraph, or a graph with a `crs`, may also use the names that
OSMnx gives them.
"""

import math
from typing import TYPE_CHECKING, Any

from ..errors import InputError, listing
from ..notes import note, note_unused
from .settings import DEGREES, METRES

if TYPE_CHECKING:
    import networkx as nx

Row = dict[str, Any]
_OSMNX_NAMES = {"length": "length_m", "travel_time": "time_s"}
SAME_UNIT = 1e-4  # the feet and yards of old surveys differ from ours by less than this


def tables_of(graph: "nx.Graph") -> dict[str, dict[str, list[Any]]]:
    """Return the nodes, links and locks, each as a dict of columns.

    A node has `x` and `y`, or `pos`. The edges of a directed graph are one-way. `graph.graph["locks"]` lists pairs of
    nodes. Raises `InputError` for anything but a graph.
    """
    import networkx as nx  # slow to import

    if not isinstance(graph, nx.Graph):
        raise InputError(f"The graph must be a networkx graph, not a {type(graph).__name__}.")
    note_unused("attribute", (name for name in graph.graph if name not in ("locks", "crs")), "the graph")
    nodes = [_node_row(node, attributes) for node, attributes in graph.nodes(data=True)]
    if graph.is_multigraph() or "crs" in graph.graph:
        links = _street_rows(graph)
    else:
        links = [{"oneway": graph.is_directed()} | row | {"from": a, "to": b} for a, b, row in graph.edges(data=True)]
    locks = [dict(zip(("node", "other"), pair)) for pair in graph.graph.get("locks", ())]
    return {
        "nodes": _columns(nodes, "node"),
        "links": _columns(links, "from", "to"),
        "locks": _columns(locks, "node", "other"),
    }


def unit_of(graph: "nx.Graph") -> str | None:
    """The `length_unit` of a graph's `crs`, in any form that pyproj takes. Raises `InputError` for an odd unit."""
    if not (given := graph.graph.get("crs")):
        return None
    from pyproj import CRS, exceptions  # slow to import

    try:
        crs = CRS.from_user_input(given)
        axis = crs.axis_info[0]
    except (exceptions.CRSError, IndexError):
        note(f'The crs "{given}" of the graph is unknown, so x and y are taken as metres. If not, set length_unit.')
        return None
    units = {DEGREES: math.radians(1)} if crs.is_geographic else METRES
    for name, size in units.items():
        if math.isclose(size, axis.unit_conversion_factor, rel_tol=SAME_UNIT):
            return name
    raise InputError(
        f'The crs "{crs.name}" of the graph measures in {axis.unit_name}. Project the graph to one in metres, '
        "or set length_unit."
    )


def _node_row(node: Any, attributes: Row) -> Row:
    others = {name: value for name, value in attributes.items() if name != "pos"}
    return dict(zip("xy", attributes.get("pos", ()))) | others | {"node": node}


def _street_rows(graph: "nx.Graph") -> list[Row]:
    """One row for each direction that can be driven. Loops are dropped.

    Of parallel edges that are for the same vehicles and load, the quickest is kept.
    """
    quickest: dict[tuple[Any, ...], Row] = {}
    dropped = []
    for a, b, attributes in graph.edges(data=True):
        row = _with_our_names(attributes)
        if (row.get("from"), row.get("to")) == (b, a) and not graph.is_directed():
            a, b = b, a  # OSMnx keeps the direction of an undirected edge in these attributes
        one_way = graph.is_directed() or str(row.get("oneway")).lower() in ("true", "1", "yes")
        for tail, head in [(a, b)] if one_way else [(a, b), (b, a)]:
            key = tail, head, str(row.get("vehicle") or ""), str(row.get("load") or "")
            rival = quickest.get(key)
            if tail == head or rival:
                dropped.append(f"{tail} to {head}")
            if tail != head and (rival is None or _slowness(row) < _slowness(rival)):
                quickest[key] = row | {"from": tail, "to": head, "oneway": True}
    if dropped:
        note(f"The graph's loops, and all but the quickest of parallel edges, were left out: {listing(dropped)}.")
    return list(quickest.values())


def _with_our_names(attributes: Row) -> Row:
    row = dict(attributes)
    for theirs, ours in _OSMNX_NAMES.items():
        if theirs in row and ours not in row:
            row[ours] = row.pop(theirs)
    if "speed_mps" not in row and 0 < _number(row.get("speed_kph")) < math.inf:
        row["speed_mps"] = _number(row.pop("speed_kph")) / 3.6
    return row


def _slowness(row: Row) -> tuple[float, float]:
    return _number(row.get("time_s")), _number(row.get("length_m"))


def _number(value: Any) -> float:
    """An attribute as a number, or infinity if it is none. GraphML stores numbers as text."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.inf


def _columns(rows: list[Row], *always: str) -> dict[str, list[Any]]:
    names = dict.fromkeys([*always, *(name for row in rows for name in row)])
    return {name: [row.get(name) for row in rows] for name in names}
