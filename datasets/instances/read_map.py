"""Reads the tables of a map: nodes, links and locks."""

import numpy as np

from ..errors import InputError
from ..instance import NODE_KINDS, Array, Map, driving_ms
from ..limits import MOST_LINKS_AT_A_NODE, MOST_LOCKS, check_limit
from ..notes import note
from ..tabular.rows import Rows
from ..tabular.values import member, truth
from .settings import SLOWEST_MPS, Settings
from .sources import Source

FARTHEST_M = 1e9


def read_map(tables: Source, settings: Settings) -> Map:
    """Read and check a map. Raises `InputError` with the file, the row and the cause of each fault."""
    with tables.rows("nodes", settings.dialect) as rows:

        def metres(cell: str) -> float:
            if abs(value := rows.number(cell) * settings.metres) > FARTHEST_M:
                raise ValueError(f'"{cell}" is more than {FARTHEST_M:,.0f} m from the origin.')
            return value

        nodes, kinds = rows.ids("node"), rows.optional("kind", _node_kind, "road")
        x, y = rows.required("x", metres), rows.required("y", metres)
    if not nodes:
        raise InputError(f"{rows.name} has no rows. A map needs at least one node.")
    xy = np.column_stack([x, y])
    with tables.rows("links", settings.dialect, optional=True) as rows:
        links, details = _read_links(rows, nodes, xy, settings.spec.speed_mps)
    with tables.rows("locks", settings.dialect, optional=True) as rows:
        node = member(nodes, "nodes")
        locks = rows.required("node", node), rows.required("other", node)
    distance = None if tables.has("links") else settings.distance or "straight"
    if distance and not settings.distance:
        note(f"{tables.name} has no links, so travel is in straight lines. Set distance to confirm or change that.")
    road_map = Map(tuple(nodes), tuple(kinds), xy, links, np.array(locks, np.int64).T.copy(), distance, details)
    if radius_m := settings.spec.lock_radius_m:
        place = f"With a lock_radius_m of {radius_m:g} the map"
        check_limit(place, road_map.count_locks(radius_m), MOST_LOCKS, "locks")
    return road_map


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
    }
    for index, (tail, head) in enumerate(zip(*ends)):
        if tail == head and tail is not None:
            rows.fault(index, f'the link joins "{nodes[tail]}" to itself. Remove it.')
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

    row, tails, heads = _directions(tails, heads, np.array(oneway, bool), len(nodes))
    check_limit(rows.name, np.bincount(tails).max(initial=0), MOST_LINKS_AT_A_NODE, "links from one node")
    links = np.column_stack([tails, heads, time_ms[row], np.array(flip, np.int64)[row]])
    return links, {name: cells[row] for name, cells in details.items()}


def _directions(tails: Array, heads: Array, oneway: Array, node_count: int) -> tuple[Array, Array, Array]:
    """The row, tail and head of every direction that can be driven. A later row replaces an earlier one."""
    row, backwards = np.nonzero(np.column_stack([np.ones(len(tails), bool), ~oneway]))
    tails, heads = np.where(backwards, heads[row], tails[row]), np.where(backwards, tails[row], heads[row])
    latest_first = (tails * node_count + heads)[::-1]
    kept = np.sort(len(row) - 1 - np.unique(latest_first, return_index=True)[1])
    return row[kept], tails[kept], heads[kept]
