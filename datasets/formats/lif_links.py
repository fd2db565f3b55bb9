"""Chooses among the parallel edges of a LIF file, and writes the choices as rows of the links table."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from ..road_map import Access

Item = dict[str, Any]


class Way(NamedTuple):
    """An edge as one vehicle type may drive it, with or without a load."""

    edge: int  # its number in the file
    type: str
    loaded: bool
    seconds: float
    cells: Item  # for the links table
    for_some_loads: bool  # it names load sets

    def slowness(self) -> tuple[float, float]:
        """Its time, and for equal times, how low its limit is."""
        return self.seconds, -self.cells.get("speed_mps", math.inf)


def rows_for(ways: list[Way], types: list[str]) -> tuple[list[Item], int]:
    """The rows for the ways from one node to another, and how many of their edges no row has.

    An edge that admits all `types` gets a row for any vehicle, with the lowest of their limits. A later row serves the
    types that have something better.
    """
    by_load = [_choices([way for way in ways if way.loaded == loaded], types) for loaded in (False, True)]
    empty, laden = ([(names, way.cells) for names, way in choices] for choices in by_load)
    rows = [(Access(names), cells) for names, cells in empty] if empty == laden else []
    for loaded, choices in () if rows else ((False, empty), (True, laden)):
        rows += [(Access(names, loaded), cells) for names, cells in choices]
    unused = {way.edge for way in ways} - {way.edge for choices in by_load for _, way in choices}
    return [cells | access.cells() for access, cells in rows], len(unused)


def _choices(ways: list[Way], types: list[str]) -> list[tuple[tuple[str, ...], Way]]:
    """For one load: the way of any vehicle, if there is one, and then the types that take another."""
    by_edge, by_type = defaultdict[int, dict[str, Way]](dict), defaultdict[str, list[Way]](list)
    for way in ways:
        by_edge[way.edge][way.type] = way
        by_type[way.type].append(way)
    for_all = [max(own.values(), key=Way.slowness) for own in by_edge.values() if len(own) == len(types)]
    choices: list[tuple[tuple[str, ...], Way]] = [((), _best(for_all))] if for_all else []
    for name, own in by_type.items():
        best = _best(own)
        same = next((k for k, (_, way) in enumerate(choices) if way.cells == best.cells), None)
        if same is None:
            choices.append(((name,), best))
        elif choices[same][0]:
            choices[same] = (*choices[same][0], name), best
    return choices


def _best(ways: list[Way]) -> Way:
    """The quickest way that takes any load. A job does not say what its load is, so failing that, the slowest."""
    if unrestricted := [way for way in ways if not way.for_some_loads]:
        return min(unrestricted, key=Way.slowness)
    return max(ways, key=Way.slowness)
