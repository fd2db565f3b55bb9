"""Multi-agent path finding on a grid, with the reservation table and the path search that plans for vehicles use.

Prioritised planning gives each agent a path in turn. Then small groups are planned again, in the manner of MAPF-LNS
(Li et al. 2021). An agent's *free path* is its shortest path on the empty map.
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
JOINING = 4  # the most agents that one free path adds to it
AgentPaths = dict[int, Array]


class GridPlanner:
    """Plans the agents of one scenario. Raises NoPlanError if an agent's goal is out of reach on the empty map."""

    def __init__(self, grid: Grid) -> None:
        roads = build_roads(grid.map, VehicleSpec(accelerate_s=0, decelerate_s=0))
        self._grid, self._finder, self._table = grid, PathFinder([roads], efforts=EXACT), Reservations(roads)
        self._empty_map, self._paths, self.stuck = Reservations(roads), AgentPaths(), -1
        between = self._finder.travel[0].between
        self._shortest = np.concatenate([between(np.array([start]), goal)[0] for start, goal in zip(*grid[1:])])
        if self._shortest.max() >= FAR:
            agent = int(self._shortest.argmax())
            raise NoPlanError(
                f"No way leads from the start of agent {agent} to its goal {grid.map.nodes[grid.goals[agent]]}."
            )

    def first_paths(self, tries: Iterable[object], generator: np.random.Generator) -> AgentPaths | None:
        """Plan all agents, those with short paths first. Returns None if `tries` runs out; `stuck` then names an agent.

        When an agent finds no path, some of those who cross its free path are taken out and planned after it.
        """
        self._adopt({})
        waiting = np.argsort(-self._shortest * generator.uniform(0.8, 1.2, len(self._shortest))).tolist()
        for _ in tries:
            while waiting and self._plan(waiting[-1]):
                waiting.pop()
            if not waiting:
                return dict(self._paths)
            self.stuck = waiting.pop()
            steps = 2 ** int(generator.integers(7))
            since = STEP_MS * int(generator.integers(steps))  # a late start meets those who have arrived
            others = self._crossed(self._free_path(self.stuck, self._grid.starts[self.stuck], since))
            others = generator.permutation(others)[: 1 + generator.integers(len(others) + 1)].tolist()
            self._remove(others)
            if not self._plan_leaving_room(self.stuck, others, generator):
                others.append(self.stuck)
            waiting += others
        return None

    def _plan_leaving_room(self, agent: int, others: list[int], generator: np.random.Generator) -> bool:
        """Plan an agent so that it leaves the others room to get away. Returns whether it found a path.

        For a random time it keeps off their starts and its own goal. Half of the time it avoids their free paths too.
        """
        steps, make_way, kept = 2 ** generator.integers(7), generator.random() < 0.5, AgentPaths()
        for other in others:
            path = self._free_path(other, self._grid.starts[other], STEP_MS * int(generator.integers(steps)))
            kept[other] = path if make_way else path[:1]
            kept[other][0, ARRIVE] = 0
            kept[other][-1, DEPART] = path[-1, ARRIVE] + 1 if make_way else path[0, DEPART] + 1
        kept[agent] = np.array([[self._grid.goals[agent], 1, 1 + STEP_MS * generator.integers(steps)]])
        for holder, path in kept.items():
            self._table.reserve(path, holder)
        leg = self._finder.find(self._table, self._request(agent, self._grid.starts[agent], 0))
        for holder, path in kept.items():
            self._table.release(path, holder)
        self._reserve({agent: leg.visits} if leg else {})
        return leg is not None

    def improve(self, paths: AgentPaths, tries: Iterable[object], generator: np.random.Generator) -> AgentPaths:
        """Plan one group again for each of `tries`, and keep the new paths unless their sum of costs is higher."""
        self._adopt(paths)
        delay = np.array([paths[agent][-1, ARRIVE] for agent in range(len(paths))]) - self._shortest
        for _ in tries:
            if not delay.any():
                break
            group = self._group(delay, generator)
            old, allowance = self._remove(group), delay[group].sum()
            for agent in group:
                if not self._plan(agent, self._shortest[agent] + allowance):
                    self._remove([agent for agent in group if agent in self._paths])
                    self._reserve(old)
                    break
                allowance -= self._paths[agent][-1, ARRIVE] - self._shortest[agent]
            delay[group] = [self._paths[agent][-1, ARRIVE] for agent in group] - self._shortest[group]
        return dict(self._paths)

    def _group(self, delay: Array, generator: np.random.Generator) -> list[int]:
        """Draw a delayed agent, and add agents that cross the free path from a random point of a member's path."""
        size, weights = generator.integers(*GROUP), np.cumsum(np.sqrt(delay))
        group = [int(np.searchsorted(weights, generator.random() * weights[-1], "right"))]
        for _ in range(size):
            agent = group[generator.integers(len(group))]
            path = self._paths[agent]
            visit = int(generator.random() ** 2 * (len(path) - 1))  # early visits are likelier
            node, _, depart = path[visit].tolist()
            crossed = self._crossed(self._free_path(agent, node, min(depart, path[-1, ARRIVE])))
            group += [other for other in generator.permutation(crossed).tolist() if other not in group][:JOINING]
            if len(group) >= size:
                break
        return group if generator.random() < 0.5 else generator.permutation(group).tolist()

    def _request(self, agent: int, start: int, since: int, latest: int = FOREVER - 1) -> Request:
        return Request(start, int(since), int(since), self._grid.goals[agent], -1, 0, FOREVER, FIRM, int(latest))

    def _free_path(self, agent: int, start: int, since: int) -> Array:
        leg = self._finder.find(self._empty_map, self._request(agent, start, since))
        assert leg, "every goal was found to be within reach"
        return leg.visits

    def _crossed(self, path: Array) -> list[int]:
        return list(self._table.in_the_way(path, FIRM, len(self._shortest)))

    def _plan(self, agent: int, latest: int = FOREVER - 1) -> bool:
        leg = self._finder.find(self._table, self._request(agent, self._grid.starts[agent], 0, latest))
        self._reserve({agent: leg.visits} if leg else {})
        return leg is not None

    def _reserve(self, paths: AgentPaths) -> None:
        for agent, path in paths.items():
            self._table.reserve(path, agent)
        self._paths |= paths

    def _remove(self, agents: list[int]) -> AgentPaths:
        for agent in agents:
            self._table.release(self._paths[agent], agent)
        return {agent: self._paths.pop(agent) for agent in agents}

    def _adopt(self, paths: AgentPaths) -> None:
        self._table.clear()
        self._paths = {}
        self._reserve(paths)


def steps_of(path: Array) -> Array:
    """The node at each time step, up to the last arrival."""
    waits = (path[:-1, DEPART] - path[:-1, ARRIVE]) // STEP_MS
    return np.repeat(path[:, NODE], [*(waits + 1), 1])
