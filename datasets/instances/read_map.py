"""Reads the tables of a map: nodes, links and locks."""

import numpy as np

from ..errors import InputError, listing
from ..instance import NODE_KINDS, Array, Map, driving_ms
from ..limits import MOST_LINKS_AT_A_NODE, MOST_LOCKS, check_limit
from ..notes import note, note_unused
from ..tabular.rows import Rows
from ..tabular.values import member, truth
from .geometry import curve_text, project_degrees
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
        links, details = _read_links(rows, nodes, xy, settings.spec.speed_mps)
    with tables.rows("locks", optional=True) as rows:
        node = member(nodes, "nodes")
        locks = rows.required("node", node), rows.required("other", node)
    distance = None if tables.has("links") else settings.distance or "straight"
    if distance and not settings.distance:
        note(f"{tables.name} has no links, so travel is in straight lines. Set distance to confirm or change that.")
    if settings.distance and not distance:
        note_unused("setting", ["distance"], "an instance that has links")
    lock_rows = np.array(locks, np.int64).T.copy()
    road_map = Map(tuple(nodes), tuple(kinds), xy, links, lock_rows, distance, details, map_ids)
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


def _read_links(rows: Rows, nodes: list[str], xy: Array, speed_mps: float) -> tuple[Array, dict[str, Array]]:
    """Return `Map.links` and `Map.link_details`."""
    node = member(nodes, "nodes")
    ends = rows.required("from", node), rows.required("to", node)
    given_ms = rows.optional("time_s", rows.duration, -1)
    flip, oneway = rows.optional("flip", truth, False), rows.optional("oneway", truth, False)
    columns = {
        "length_m": rows.optional("length_m", rows.number_between(0, FARTHEST_M)),
        "speed_mps": rows.optional("speed_mps", rows.number_between(SLOWEST_MPS, FARTHEST_M)),
        "edge_id": rows.optional("edge_id", str),
        "nurbs": rows.optional("nurbs", curve_text),
    }
    for index, (tail, head) in enumerate(zip(*ends)):
        if tail == head and tail is not None:
            rows.fault(index, f'the link joins "{nodes[tail]}" to itself. Remove it.')
        if columns["nurbs"][index] and not oneway[index]:
            rows.fault(index, "a curve runs one way. Set oneway, and give the other direction a row of its own.")
    rows.raise_faults()

    tails, heads = np.array(ends, np.int64)
    length_m = np.hypot(*(xy[tails] - xy[heads]).T)
    details = {name: np.array(cells, object) for name, cells in columns.items() if cells.count(None) < len(cells)}
    if "length_m" in details:
        given_m = details["length_m"].astype(float)
        length_m = np.where(np.isnan(given_m), length_m, given_m)
    speed = np.fmin(details["speed_mps"].astype(float), speed_mps) if "speed_mps" in details else speed_mps
    time_ms = np.array(given_ms, np.int64)
    time_ms = np.where(time_ms < 0, driving_ms(length_m, speed), time_ms)

    row, backwards = np.nonzero(np.column_stack([np.ones(len(tails), bool), ~np.array(oneway, bool)]))
    links = np.column_stack([tails, heads, time_ms, np.array(flip, np.int64)])[row]
    links[backwards == 1, :2] = links[backwards == 1, 1::-1]
    kept = _latest_of_each_direction(rows, links, row, len(nodes))
    check_limit(rows.name, np.bincount(links[kept, 0]).max(initial=0), MOST_LINKS_AT_A_NODE, "links from one node")
    return links[kept], {name: cells[row[kept]] for name, cells in details.items()}


def _latest_of_each_direction(rows: Rows, links: Array, row: Array, node_count: int) -> Array:
    """The indices of the links that no later row replaces. `row` has the row that each link comes from."""
    direction = links[:, 0] * node_count + links[:, 1]
    _, from_end, group = np.unique(direction[::-1], return_index=True, return_inverse=True)
    latest = len(links) - 1 - from_end
    overruled = np.unique(row[(links != links[latest[group[::-1]]]).any(axis=1)])
    if len(overruled):
        numbers = listing(str(rows.row_number(index)) for index in overruled)
        note(f"{rows.name}: a later row between the same nodes replaces the time or flip of row {numbers}.")
    return np.sort(latest)
