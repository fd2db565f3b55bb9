"""Multi-agent path finding on the terminal's own reservation table and path search.

Agents are planned one by one. Then small groups are planned again, in the manner of MAPF-LNS (Li et al. 2021).
"""

from collections.abc import Iterable

import numpy as np

from ...datasets.errors import NoPlanError
from ...datasets.formats.movingai import STEP_MS, Grid
from ...datasets.instance import Array, VehicleSpec
from ..network.roads import FAR, build_roads
from .paths import PathFinder
from .reservations import ARRIVE, DEPART, FIRM, FOREVER, NODE, Reservations
from .safe_intervals import Request

EXACT = ((0.0, 4_000_000),)
GROUP = (2, 7)  # the least size of a group, and one more than the greatest that is aimed at
JOINING = 4  # the most agents that one free way adds to it
AgentPaths = dict[int, Array]


class GridPlanner:
    def __init__(self, grid: Grid) -> None:
        roads = build_roads(grid.map, VehicleSpec(accelerate_s=0, decelerate_s=0))
        self._grid, self._finder, self._table = grid, PathFinder(roads, EXACT), Reservations(roads)
        self._empty_map, self._ways, self.stuck = Reservations(roads), AgentPaths(), -1
        self._shortest = np.array([self._finder.travel.field(goal)[start, 0] for start, goal in zip(*grid[1:])])
        if self._shortest.max() >= FAR:
            agent = int(self._shortest.argmax())
            raise NoPlanError(
                f"No way leads from the start of agent {agent} to its goal {grid.map.nodes[grid.goals[agent]]}."
            )

    def first_ways(self, tries: Iterable[object], generator: np.random.Generator) -> AgentPaths | None:
        """Short ways first. An agent that finds none takes its free way, and those who were on it are planned again."""
        self._adopt({})
        waiting = np.argsort(-self._shortest * generator.uniform(0.8, 1.2, len(self._shortest))).tolist()
        for _ in tries:
            while waiting and self._plan(waiting[-1]):
                waiting.pop()
            if not waiting:
                return dict(self._ways)
            self.stuck = waiting.pop()
            steps = 2 ** int(generator.integers(7))
            since = STEP_MS * int(generator.integers(steps))  # a late start meets those who have arrived
            others = self._crossed(self._free_way(self.stuck, self._grid.starts[self.stuck], since))
            others = generator.permutation(others)[: 1 + generator.integers(len(others) + 1)].tolist()
            self._remove(others)
            if not self._plan_with_regard(self.stuck, others, generator):
                others.append(self.stuck)
            waiting += others
        return None

    def _plan_with_regard(self, agent: int, others: list[int], generator: np.random.Generator) -> bool:
        """Plan an agent that leaves the others their starts for a while, and then perhaps their free ways too."""
        steps, make_way, kept = 2 ** generator.integers(7), generator.random() < 0.5, AgentPaths()
        for other in others:
            way = self._free_way(other, self._grid.starts[other], STEP_MS * int(generator.integers(steps)))
            kept[other] = way if make_way else way[:1]
            kept[other][0, ARRIVE] = 0
            kept[other][-1, DEPART] = way[-1, ARRIVE] + 1 if make_way else way[0, DEPART] + 1
        kept[agent] = np.array([[self._grid.goals[agent], 1, 1 + STEP_MS * generator.integers(steps)]])
        for holder, way in kept.items():
            self._table.reserve(way, holder)
        leg = self._finder.find(self._table, self._request(agent, self._grid.starts[agent], 0))
        for holder, way in kept.items():
            self._table.release(way, holder)
        self._reserve({agent: leg.visits} if leg else {})
        return leg is not None

    def improve(self, ways: AgentPaths, tries: Iterable[object], generator: np.random.Generator) -> AgentPaths:
        self._adopt(ways)
        delay = np.array([ways[agent][-1, ARRIVE] for agent in range(len(ways))]) - self._shortest
        for _ in tries:
            if not delay.any():
                break
            group = self._group(delay, generator)
            old, allowance = self._remove(group), delay[group].sum()
            for agent in group:
                if not self._plan(agent, self._shortest[agent] + allowance):
                    self._remove([agent for agent in group if agent in self._ways])
                    self._reserve(old)
                    break
                allowance -= self._ways[agent][-1, ARRIVE] - self._shortest[agent]
            delay[group] = [self._ways[agent][-1, ARRIVE] for agent in group] - self._shortest[group]
        return dict(self._ways)

    def _group(self, delay: Array, generator: np.random.Generator) -> list[int]:
        """A delayed agent, and some of those who cross a free way from one of its places; then so on from those."""
        size, blame = generator.integers(*GROUP), np.cumsum(np.sqrt(delay))
        group = [int(np.searchsorted(blame, generator.random() * blame[-1], "right"))]
        for _ in range(size):
            agent = group[generator.integers(len(group))]
            node, _, depart = self._ways[agent][int(generator.random() ** 2 * (len(self._ways[agent]) - 1))].tolist()
            crossed = self._crossed(self._free_way(agent, node, min(depart, self._ways[agent][-1, ARRIVE])))
            group += [other for other in generator.permutation(crossed).tolist() if other not in group][:JOINING]
            if len(group) >= size:
                break
        return group if generator.random() < 0.5 else generator.permutation(group).tolist()

    def _request(self, agent: int, start: int, since: int, latest: int = FOREVER - 1) -> Request:
        return Request(start, int(since), int(since), self._grid.goals[agent], -1, 0, FOREVER, FIRM, int(latest))

    def _free_way(self, agent: int, start: int, since: int) -> Array:
        leg = self._finder.find(self._empty_map, self._request(agent, start, since))
        assert leg, "every goal was found to be within reach"
        return leg.visits

    def _crossed(self, way: Array) -> list[int]:
        return list(self._table.in_the_way(way, FIRM, len(self._shortest)))

    def _plan(self, agent: int, latest: int = FOREVER - 1) -> bool:
        leg = self._finder.find(self._table, self._request(agent, self._grid.starts[agent], 0, latest))
        self._reserve({agent: leg.visits} if leg else {})
        return leg is not None

    def _reserve(self, ways: AgentPaths) -> None:
        for agent, way in ways.items():
            self._table.reserve(way, agent)
        self._ways |= ways

    def _remove(self, agents: list[int]) -> AgentPaths:
        for agent in agents:
            self._table.release(self._ways[agent], agent)
        return {agent: self._ways.pop(agent) for agent in agents}

    def _adopt(self, ways: AgentPaths) -> None:
        self._table.clear()
        self._ways = {}
        self._reserve(ways)


def steps_of(way: Array) -> Array:
    """The node at each time step, up to the last arrival."""
    return np.repeat(way[:, NODE], [*((way[:-1, DEPART] - way[:-1, ARRIVE]) // STEP_MS + 1), 1])
