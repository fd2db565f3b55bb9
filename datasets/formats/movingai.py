"""Reads MovingAI maps and scenarios (Stern et al. 2019) as a map on which each step takes one time unit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_number
from ..files import PathLike
from ..instance import Array, Map
from ..numbering import NONE
from ..tabular.text import read_text

STEP_MS = 2  # the least time that has a half-way point
MOST_CELLS = 4_000_000
BLOCKED, LAND, WATER = range(3)  # a step never leads from one of these to another
TERRAIN = {".": LAND, "G": LAND, "S": LAND, "W": WATER, "@": BLOCKED, "O": BLOCKED, "T": BLOCKED}


class Grid(NamedTuple):
    """A map whose nodes are the open cells, and each agent's start and goal among them."""

    map: Map
    starts: list[int]
    goals: list[int]


def read_grid(map_file: PathLike, scenario_file: PathLike, agents: int | None = None) -> Grid:
    """Read a 4-connected map and the scenario's first `agents`, or all. Raises `InputError` with the line at fault."""
    terrain = _read_terrain(Path(map_file))
    is_open = terrain != BLOCKED
    node = np.where(is_open, np.cumsum(is_open).reshape(is_open.shape) - 1, NONE)
    steps = []
    for here, there in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])):  # to the right, and down
        passable = is_open[here] & (terrain[here] == terrain[there])
        steps.append(np.column_stack([node[here][passable], node[there][passable]]))
    pairs = np.concatenate([*steps, *(forward[:, ::-1] for forward in steps)])
    links = np.column_stack([pairs, np.tile([STEP_MS, 0], (len(pairs), 1))])
    xy = np.argwhere(is_open)[:, ::-1]
    names = tuple(f"({x}, {y})" for x, y in xy.tolist())
    grid = Map(names, ("road",) * len(names), xy.astype(float), links, np.empty((0, 2), np.int64))
    return Grid(grid, *_read_agents(Path(scenario_file), node, agents))


def _read_terrain(path: Path) -> Array:
    lines = [line.strip() for line in read_text(path).splitlines()]
    if "map" not in lines:
        raise InputError(f'{path.name} is not a MovingAI map: it has no line that says "map".')
    first = lines.index("map") + 1
    header = dict(words for line in lines[:first] if len(words := line.split()) == 2)
    height, width = _whole_numbers([header.get("height", ""), header.get("width", "")]) or (0, 0)
    if not 0 < height * width <= MOST_CELLS:
        raise InputError(f"{path.name} must give a height and a width, of {MOST_CELLS:,} cells at most.")
    rows = [(number, line) for number, line in enumerate(lines[first:], first + 1) if line]
    if len(rows) != height:
        raise InputError(f"{path.name} has {len(rows)} rows, but its height is {height}.")
    for number, line in rows:
        if len(line) != width or not TERRAIN.keys() >= set(line):
            raise InputError(f"{path.name} line {number} must be {width} of the characters {''.join(TERRAIN)}")
    return np.array([[TERRAIN[cell] for cell in line] for _, line in rows], np.int8)


def _read_agents(path: Path, node: Array, agents: int | None) -> tuple[list[int], list[int]]:
    lines = enumerate(read_text(path).splitlines(), 1)
    rows = [(number, line.split()) for number, line in lines if line.strip() and not line.startswith("version")]
    if not rows:
        raise InputError(f"{path.name} has no agents. A scenario has a line for each.")
    wanted = len(rows) if agents is None else agents
    check_number(f"for {path.name}, the number of agents", wanted, 1, len(rows), whole=True)
    height, width = node.shape
    line_of: dict[str, dict[int, int]] = {"start": {}, "goal": {}}  # for each cell that is taken
    for number, words in rows[:wanted]:
        place = f"{path.name} line {number}"
        figures = _whole_numbers(words[-7:-1]) if len(words) >= 9 else None
        if not figures:
            raise InputError(f"{place} must end with the map's size, a start's x and y, a goal's, and a length.")
        if figures[:2] != [width, height] and max(figures[:2]) > 1:  # scripts write 0 or 1 for a size they do not know
            raise InputError(
                f"{place} is for a map of {figures[0]} by {figures[1]} cells, but this map has {width} by {height}. "
                "Name the scenario that goes with it."
            )
        for (end, taken), (x, y) in zip(line_of.items(), (figures[2:4], figures[4:])):
            if y >= height or x >= width or node[y, x] == NONE:
                raise InputError(f"{place}: the {end} ({x}, {y}) is not an open cell of the map.")
            if (other := taken.setdefault(int(node[y, x]), number)) != number:
                raise InputError(f"{place}: the {end} ({x}, {y}) is also that of line {other}.")
    return list(line_of["start"]), list(line_of["goal"])


def _whole_numbers(words: list[str]) -> list[int] | None:
    return list(map(int, words)) if all(word.isdecimal() and len(word) < 9 for word in words) else None
