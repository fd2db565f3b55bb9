"""MovingAI maps and scenarios (Stern et al. 2019), as a map on which each step to a neighbour takes one time unit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_number
from ..files import PathLike
from ..instance import Array, Map
from ..tabular.text import read_text

STEP_MS = 2  # the least time that has a half-way point
MOST_CELLS = 4_000_000
OPEN, BLOCKED = ".GS", "@OTW"


class Grid(NamedTuple):
    map: Map
    starts: list[int]
    goals: list[int]


def read_grid(map_file: PathLike, scenario_file: PathLike, agents: int | None = None) -> Grid:
    """The first `agents` of the scenario, or all of them."""
    is_open = _read_cells(Path(map_file))
    node = np.where(is_open, np.cumsum(is_open).reshape(is_open.shape) - 1, -1)
    sides = [np.column_stack([a.ravel(), b.ravel()]) for a, b in ((node[:, :-1], node[:, 1:]), (node[:-1], node[1:]))]
    pairs = np.concatenate([*sides, *(side[:, ::-1] for side in sides)])
    pairs, xy = pairs[pairs.min(axis=1) >= 0], np.argwhere(is_open)[:, ::-1]
    links = np.column_stack([pairs, np.tile([STEP_MS, 0], (len(pairs), 1))])
    names = tuple(f"({x}, {y})" for x, y in xy.tolist())
    grid = Map(names, ("road",) * len(names), xy.astype(float), links, np.empty((0, 2), np.int64))
    return Grid(grid, *_read_agents(Path(scenario_file), node, agents))


def _read_cells(path: Path) -> Array:
    lines = [line.strip() for line in read_text(path).splitlines()]
    if "map" not in lines:
        raise InputError(f'{path.name} is not a MovingAI map: it has no line that says "map".')
    first = lines.index("map") + 1
    header = dict(words for line in lines[:first] if len(words := line.split()) == 2)
    sizes = header.get("height", ""), header.get("width", "")
    if (
        not all(size.isdecimal() and len(size) < 9 for size in sizes)
        or not 0 < int(sizes[0]) * int(sizes[1]) <= MOST_CELLS
    ):
        raise InputError(f"{path.name} must give a height and a width, of {MOST_CELLS:,} cells at most.")
    rows = [(number, line) for number, line in enumerate(lines[first:], first + 1) if line]
    if len(rows) != int(sizes[0]):
        raise InputError(f"{path.name} has {len(rows)} rows, but its height is {sizes[0]}.")
    for number, line in rows:
        if len(line) != int(sizes[1]) or line.strip(OPEN + BLOCKED):
            raise InputError(f"{path.name} line {number} must be {sizes[1]} of the characters {OPEN}{BLOCKED}")
    return np.array([[cell in OPEN for cell in line] for _, line in rows])


def _read_agents(path: Path, node: Array, agents: int | None) -> tuple[list[int], list[int]]:
    lines = enumerate(read_text(path).splitlines(), 1)
    rows = [(number, line.split()) for number, line in lines if line.strip() and not line.startswith("version")]
    check_number(
        f"for {path.name}, the number of agents", len(rows) if agents is None else agents, 1, len(rows), whole=True
    )
    ends: tuple[dict[int, int], dict[int, int]] = {}, {}
    for number, words in rows[:agents]:
        if len(words) < 9 or not all(word.isdecimal() and len(word) < 9 for word in words[-5:-1]):
            raise InputError(f"{path.name} line {number} must end with a start's x and y, a goal's, and a length.")
        for name, taken, cell in zip(("start", "goal"), ends, (words[-5:-3], words[-3:-1])):
            x, y = map(int, cell)
            if y >= node.shape[0] or x >= node.shape[1] or node[y, x] < 0:
                raise InputError(f"{path.name} line {number}: the {name} ({x}, {y}) is not an open cell of the map.")
            if (other := taken.setdefault(int(node[y, x]), number)) != number:
                raise InputError(f"{path.name} line {number}: the {name} ({x}, {y}) is also that of line {other}.")
    return list(ends[0]), list(ends[1])
