"""Reads the tables of a map: nodes, links and locks."""

from dataclasses import replace

import numpy as np

from ..errors import InputError, listing
from ..instance import NODE_KINDS
from ..limits import MOST_LINKS_AT_A_NODE, MOST_LOCKS, check_limit
from ..notes import note, note_unused
from ..road_map import LOADS, Access, Array, Map
from ..tabular.rows import Rows
from ..tabular.values import list_of, member, one_of, truth
from .geometry import curve_text, project_degrees
from .order_fields import order_fields_text
from .settings import DEGREES, METRES, SLOWEST_MPS, Settings
from .sources import Source

FARTHEST_M = 1e9


def read_map(tables: Source, settings: Settings) -> Map:
    """Read and check a map. Raises `InputError` with the file, the row and the cause of each fault."""
    with tables.rows("nodes") as rows:
        nodes, kinds = rows.ids("node"), rows.optional("kind", _node_kind, "road")
        map_ids = {node: name for node, name in enumerate(rows.optional("map_id", str)) if name}
        xy = _read_places(rows, settings.length_unit)
    with tables.rows("links", optional=True) as rows:
        places = Map(tuple(nodes), tuple(kinds), xy, np.empty((0, 4), np.int64), np.empty((0, 2), np.int64))
        roads = _read_links(rows, places, settings.spec.speed_mps)
    with tables.rows("locks", optional=True) as rows:
        node = member(nodes, "nodes")
        locks = rows.required("node", node), rows.required("other", node)
    distance = None if tables.has("links") else settings.distance or "straight"
    if distance and not settings.distance:
        note(f"{tables.name} has no links, so travel is in straight lines. Set distance to confirm or change that.")
    if settings.distance and not distance:
        note_unused("setting", ["distance"], "an instance that has links")
    road_map = replace(roads, locks=np.array(locks, np.int64).T.copy(), distance=distance, map_ids=map_ids)
    reach = {"lock_radius_m": settings.spec.lock_radius_m, "clearance_m": settings.spec.clearance}
    setting, radius_m = max(reach.items(), key=lambda item: item[1])  # nodes within either lock each other
    if radius_m:
        place = f"With a {setting} of {radius_m:g} the map"
        check_limit(place, road_map.count_locks(radius_m), MOST_LOCKS, "locks")
    return road_map


def _read_places(rows: Rows, unit: str) -> Array:
    """The nodes' coordinates in metres."""

    def metres(cell: str) -> float:
        if abs(value := rows.number(cell) * METRES[unit]) > FARTHEST_M:
            raise ValueError(f'"{cell}" is more than {FARTHEST_M:,.0f} m from the origin.')
        return value

    x = rows.required("x", rows.number_between(-180, 360) if unit == DEGREES else metres)
    y = rows.required("y", rows.number_between(-90, 90) if unit == DEGREES else metres)
    rows.raise_faults()
    if not x:
        raise InputError(f"{rows.name} has no rows. A map needs at least one node.")
    return project_degrees(np.array(x), np.array(y)) if unit == DEGREES else np.column_stack([x, y])


def _node_kind(cell: str) -> str:
    """Our own kinds may be written in any case. A word of the user's is kept as it is."""
    return cell.lower() if cell.lower() in NODE_KINDS else cell


def _read_links(rows: Rows, places: Map, speed_mps: float) -> Map:
    """Return the map of these places with the rows as its links."""
    nodes = places.nodes
    node = member(nodes, "nodes")
    ends = rows.required("from", node), rows.required("to", node)
    given_ms = rows.optional("time_s", rows.duration, -1)
    flip, oneway = rows.optional("flip", truth, False), rows.optional("oneway", truth, False)
    columns = {
        "length_m": rows.optional("length_m", rows.number_between(0, FARTHEST_M)),
        "speed_mps": rows.optional("speed_mps", rows.number_between(SLOWEST_MPS, FARTHEST_M)),
        "edge_id": rows.optional("edge_id", str),
        "nurbs": rows.optional("nurbs", curve_text),
        "vda5050": rows.optional("vda5050", order_fields_text),
    }
    users = rows.optional("vehicle", list_of(str), ()), rows.optional("load", _is_loaded)
    for index, (tail, head) in enumerate(zip(*ends)):
        if tail == head and tail is not None:
            rows.fault(index, f'the link joins "{nodes[tail]}" to itself. Remove it.')
        if (columns["nurbs"][index] or columns["vda5050"][index]) and not oneway[index]:
            what = "a curve runs" if columns["nurbs"][index] else "the fields of orders hold"
            rows.fault(index, f"{what} one way. Set oneway, and give the other direction a row of its own.")
    rows.raise_faults()

    accesses, access = _distinct_accesses(*users)
    table = replace(
        places,
        links=np.array([*ends, given_ms, flip], np.int64).T.copy(),
        link_details={
            name: np.array(cells, object) for name, cells in columns.items() if cells.count(None) < len(rows)
        },
        accesses=accesses,
        link_access=access,
        timed_by_speed=np.array(given_ms) < 0,
    )
    table.links[table.timed_by_speed, 2] = table.driving_times_ms(speed_mps)[table.timed_by_speed]

    row, backwards = np.nonzero(np.column_stack([np.ones(len(rows), bool), ~np.array(oneway, bool)]))
    directed = table.with_links(row)
    directed.links[backwards == 1, :2] = directed.links[backwards == 1, 1::-1]
    roads = directed.with_links(_not_replaced(rows, directed, row))
    check_limit(rows.name, np.bincount(roads.links[:, 0]).max(initial=0), MOST_LINKS_AT_A_NODE, "links from one node")
    return roads


def _is_loaded(cell: str) -> bool:
    return one_of(LOADS)(cell) == "loaded"


def _distinct_accesses(
    vehicles: list[tuple[str, ...]], loads: list[bool | None]
) -> tuple[tuple[Access, ...], Array | None]:
    """Return `Map.accesses` and `Map.link_access`. If there are any accesses, the first is the one that admits all."""
    if not any(vehicles) and loads.count(None) == len(loads):
        return (), None
    numbers: dict[tuple[tuple[str, ...], bool | None], int] = {((), None): 0}
    access = np.array([numbers.setdefault(cells, len(numbers)) for cells in zip(vehicles, loads)])
    return tuple(Access(*cells) for cells in numbers), access


def _not_replaced(rows: Rows, roads: Map, row: Array) -> Array:
    """The indices of the links that no later one replaces, which is one for the same vehicles or for all.

    `row` has the row of the table that each link comes from.
    """
    links = roads.links
    direction = links[:, 0] * len(roads.nodes) + links[:, 1]
    every = np.ones(len(links), bool)
    if roads.link_access is None:
        latest = _last_in_group(direction, every)
    else:
        for_the_same = _last_in_group(direction * len(roads.accesses) + roads.link_access, every)
        latest = np.maximum(for_the_same, _last_in_group(direction, roads.link_access == 0))
    overruled = np.unique(row[(links != links[latest]).any(axis=1)])
    if len(overruled):
        numbers = listing(str(rows.row_number(index)) for index in overruled)
        note(f"{rows.name}: a later row between the same nodes replaces the time or flip of row {numbers}.")
    return np.flatnonzero(latest == np.arange(len(links)))


def _last_in_group(keys: Array, counted: Array) -> Array:
    """For each key, the index of the last counted one that equals it, or -1."""
    group = np.unique(keys, return_inverse=True)[1]
    last = np.full(len(keys), -1)
    np.maximum.at(last, group[counted], np.flatnonzero(counted))
    return last[group]
