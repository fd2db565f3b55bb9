"""The map of a generated terminal: a quay road, blocks of drive-through rows between roads, and truck bays.

The nodes lie on a grid of cells (row, depth), with the quay at depth 0. A vehicle can drive along a row anywhere. On
roads it can also drive across the rows and diagonally, and one of the two diagonals turns a carried box round.
"""

import math
import random
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..instance import Map, driving_ms

Cell = tuple[int, int]

ROW_PITCH_M, SLOT_PITCH_M = 4.3, 6.4
BAY_PITCH, BAY_APPROACH, BAY_SLOTS = 4, 2, 4  # in cells
BERTH_ROWS, BUFFER_GAP = 12, 3  # in rows
CROSSING_ROWS = 8  # how many rows a long link spans


class Layout(NamedTuple):
    """A map, and the nodes on it that serve each purpose."""

    map: Map
    yard: list[int]
    berths: list[tuple[int, int]]  # the two buffers of each place for a crane
    bays: list[list[int]]  # each truck bay's slots, from its mouth inwards
    parking: list[int]
    crossing_sites: list[list[tuple[int, int]]]  # the two diagonals of each stretch of road


@lru_cache(maxsize=2)
def lay_out(rows: int, blocks: int, slots: int, quay_lanes: int, road_lanes: int, speed_mps: float) -> Layout:
    """Build a terminal that is `rows` wide, with `blocks` blocks of yard that are each `slots` deep."""
    bands = ["road"] * quay_lanes + (["yard"] * slots + ["road"] * road_lanes) * blocks
    kinds = {(x, y): kind for y, kind in enumerate(bands) for x in range(rows)}
    open_road = {cell for cell, kind in kinds.items() if kind == "road"}
    berths = [((x, 0), (x + BUFFER_GAP, 0)) for x in range(4, rows - BUFFER_GAP - 1, BERTH_ROWS)]
    kinds |= {cell: "buffer" for berth in berths for cell in berth}
    bays = _add_spurs(kinds, rows, len(bands))
    node_at = {cell: node for node, cell in enumerate(kinds)}
    road_map = Map(
        tuple(f"R{x}S{y}" for x, y in kinds),
        tuple(kinds.values()),
        np.round(np.array(list(kinds)) * (ROW_PITCH_M, SLOT_PITCH_M), 1),
        np.array(_links(node_at, open_road, speed_mps), np.int64),
        np.empty((0, 2), np.int64),
    )
    roads = [quay_lanes + block * (slots + road_lanes) + slots for block in range(blocks)]
    sites = []
    for left, near in product(range(0, rows - CROSSING_ROWS, CROSSING_ROWS), roads):
        right, far = left + CROSSING_ROWS, near + road_lanes - 1
        sites.append([(node_at[left, near], node_at[right, far]), (node_at[left, far], node_at[right, near])])
    return Layout(
        road_map,
        yard=[node_at[cell] for cell, kind in kinds.items() if kind == "yard"],
        berths=[(node_at[one], node_at[other]) for one, other in berths],
        bays=[[node_at[cell] for cell in bay] for bay in bays],
        parking=[node_at[cell] for cell, kind in kinds.items() if kind == "parking"],
        crossing_sites=sites,
    )


def with_crossings(layout: Layout, count: int, speed_mps: float, rng: random.Random) -> Map:
    """Return the map with `count` pairs of long links that cross a road in an X.

    Locks between nodes do not keep vehicles on these links apart. Only the clearance does.
    """
    if count > len(layout.crossing_sites):
        raise InputError(f"The roads have room for {len(layout.crossing_sites)} crossings, not {count}. Add rows.")
    xy, added = layout.map.xy, []
    for diagonals in rng.sample(layout.crossing_sites, count):
        for one, other in diagonals:
            time_ms = int(driving_ms(math.dist(xy[one], xy[other]), speed_mps))
            added += [(one, other, time_ms, False), (other, one, time_ms, False)]
    return replace(layout.map, links=np.concatenate([layout.map.links, added])) if added else layout.map


def _add_spurs(kinds: dict[Cell, str], rows: int, depth: int) -> list[list[Cell]]:
    """Add dead ends behind the last road: every third is a truck bay, and the others are parking. Returns the bays."""
    bays = []
    for number, x in enumerate(range(1, rows, BAY_PITCH)):
        spur = [(x, depth + step) for step in range(BAY_APPROACH + BAY_SLOTS)]
        kinds |= dict.fromkeys(spur[:BAY_APPROACH], "road")
        if number % 3 == 1:
            bays.append(spur[BAY_APPROACH:])
            kinds |= dict.fromkeys(bays[-1], "truck")
        else:
            kinds[spur[BAY_APPROACH]] = "parking"
    return bays


def _links(node_at: dict[Cell, int], open_road: set[Cell], speed_mps: float) -> list[tuple[int, int, int, bool]]:
    """List the links between neighbouring cells, in both directions, as (from, to, time_ms, flip)."""
    links = []
    for dx, dy in ((0, 1), (1, 0), (1, 1), (-1, 1)):
        time_ms = int(driving_ms(math.hypot(dx * ROW_PITCH_M, dy * SLOT_PITCH_M), speed_mps))
        flip = dx * dy < 0
        for (x, y), node in node_at.items():
            neighbour = (x + dx, y + dy)
            if neighbour in node_at and (dx == 0 or {(x, y), neighbour} <= open_road):
                links += [(node, node_at[neighbour], time_ms, flip), (node_at[neighbour], node, time_ms, flip)]
    return links
