"""The map of a generated terminal: a quay road, blocks of drive-through rows between roads, and truck bays."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..instance import Map, driving_ms

ROW_PITCH_M, SLOT_PITCH_M = 4.3, 6.4
LOCK_RADIUS_M = 11.0  # two rows to each side, or one slot ahead and behind
QUAY_LANES, ROAD_LANES = 6, 5
BAY_PITCH, BAY_APPROACH, BAY_SLOTS = 4, 2, 4
BERTH_ROWS, BUFFER_GAP = 12, 3


class Layout(NamedTuple):
    map: Map
    yard: list[int]
    berths: list[tuple[int, int]]  # the two buffers of each place for a crane
    bays: list[list[int]]  # each truck bay's slots, from its mouth inwards


@lru_cache(maxsize=2)
def lay_out(rows: int, blocks: int, slots: int, speed_mps: float) -> Layout:
    """A terminal `rows` wide, with `blocks` blocks of yard that are `slots` deep. The quay is at y = 0."""
    bands = ["road"] * QUAY_LANES + (["yard"] * slots + ["road"] * ROAD_LANES) * blocks
    kinds = {(x, y): kind for y, kind in enumerate(bands) for x in range(rows)}
    berths = [((x, 0), (x + BUFFER_GAP, 0)) for x in range(4, rows - BUFFER_GAP - 1, BERTH_ROWS)]
    kinds |= {cell: "buffer" for berth in berths for cell in berth}
    bays = []
    for number, x in enumerate(range(1, rows, BAY_PITCH)):
        spur = [(x, len(bands) + depth) for depth in range(BAY_APPROACH + BAY_SLOTS)]
        kinds |= dict.fromkeys(spur[:BAY_APPROACH], "road")
        if number % 3 == 1:
            bays.append(spur[BAY_APPROACH:])
            kinds |= dict.fromkeys(bays[-1], "truck")
        else:
            kinds[spur[BAY_APPROACH]] = "parking"
    index = {cell: node for node, cell in enumerate(kinds)}
    open_road = {cell for cell, kind in kinds.items() if kind in ("road", "buffer") and cell[1] < len(bands)}
    links = []
    for dx, dy in ((0, 1), (1, 0), (1, 1), (-1, 1)):
        time_ms, flip = int(driving_ms(math.hypot(dx * ROW_PITCH_M, dy * SLOT_PITCH_M), speed_mps)), dx * dy < 0
        for (x, y), a in index.items():
            cell = (x + dx, y + dy)
            if cell in index and (dx == 0 or {(x, y), cell} <= open_road):
                links += [(a, index[cell], time_ms, flip), (index[cell], a, time_ms, flip)]
    road_map = Map(
        tuple(f"R{x}S{y}" for x, y in kinds),
        tuple(kinds.values()),
        np.round(np.array(list(kinds)) * (ROW_PITCH_M, SLOT_PITCH_M), 1),
        np.array(links, np.int64),
        np.empty((0, 2), np.int64),
    )
    yard = [index[cell] for cell, kind in kinds.items() if kind == "yard"]
    return Layout(road_map, yard, [(index[a], index[b]) for a, b in berths], [[index[c] for c in bay] for bay in bays])
