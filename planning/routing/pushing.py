"""The way out when a leg finds no path: the others are pushed aside, one move at a time.

Once all vehicles stand at the ends of their refuges, no time is pressing, and only the order of moves matters. That is
motion planning on a graph with movable obstacles (Papadimitriou et al. 1994). The *driver* picks a path, and has it
cleared: each vehicle on it goes to the nearest node off it, and clears its own way there in the same manner, as in PIBT
(Okumura et al. 2019). If some cannot get off, as in a dead end, the driver first backs away to a node nearby. A
best-first search tries sequences of such drives.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..network.roads import FAR, Roads, locked_by
from ..network.ways import DRIVE, FLIP, OPENS, TO, Ways
from ..network.zones import conflicts_of, resource_of, zones_on
from .reservations import FOREVER

MOST_WORK = 200_000  # nodes that one search may look at
NEARBY = 16  # nodes to which the driver may back away in one drive
PUSH_LINKS = 4  # a path goes so many links round to spare one push
LONGEST_CHAIN = 100  # of vehicles that push one another


class Move(NamedTuple):
    """A vehicle drives to a node, while all others stand."""

    vehicle: int
    node: int
    parity: int  # of the flips of the driver's box so far; NONE if it does not matter


class _Link(NamedTuple):
    head: int
    drive_ms: int
    flip: int
    needs: frozenset[int]  # the nodes on which nobody else may stand


class _Scene:
    """Where everybody stands, and the moves that led there."""

    def __init__(self, nodes: Sequence[int], parity: int, moves: tuple[Move, ...] = ()) -> None:
        self.nodes, self.parity, self.moves = list(nodes), parity, moves
        self.at = {node: vehicle for vehicle, node in enumerate(nodes)}

    def copy(self) -> "_Scene":
        return _Scene(self.nodes, self.parity, self.moves)

    def move(self, move: Move) -> None:
        del self.at[self.nodes[move.vehicle]]
        self.nodes[move.vehicle], self.at[move.node] = move.node, move.vehicle
        self.moves += (move,)

    def on(self, nodes: frozenset[int], but: int) -> list[int]:
        """The vehicles on these nodes, other than one."""
        return [self.at[node] for node in nodes if self.at.get(node, but) != but]


class Pushing:
    """Finds the moves that get one vehicle to its goal. `roads` give the locks and zones."""

    def __init__(self, ways: Ways, roads: Roads) -> None:
        self._ways, self._roads = ways, roads
        self._known: dict[tuple[int, int], list[_Link]] = {}

    def moves(
        self,
        nodes: Sequence[int],
        profiles: Sequence[int],
        fixed: frozenset[int],
        goal: Move,
        field: Array,
        in_time: Callable[[], bool],
    ) -> tuple[Move, ...] | None:
        """The moves, or None if none were found.

        Args:
            nodes: where each vehicle stands.
            profiles: whose links each may drive.
            fixed: the vehicles that stay where they are.
            goal: where the driver must get, and by which parity of flips from where it stands.
            field: the times to that goal.
            in_time: whether the search may go on.
        """
        self._profiles, self._fixed, self._goal, self._field = profiles, fixed | {goal.vehicle}, goal, field
        self._work, start = 0, _Scene(nodes, min(goal.parity, 0))
        queue, seen, visits, ticket = [((0, 0, 0), 0, start)], set(), Counter[int](), count(1)
        while queue and self._work < MOST_WORK and in_time():
            scene = heapq.heappop(queue)[-1]
            for path in islice(self._paths(scene, goal.vehicle, self._fixed), NEARBY + 1):
                aside = self._driven(scene, path)
                if (key := (aside.parity, *aside.nodes)) in seen:
                    continue
                seen.add(key)
                if (onward := self._path_to_goal(aside)) is None:
                    continue
                ahead = self._driven(aside, onward)
                if self._has_arrived(ahead.nodes[goal.vehicle], ahead.parity):
                    return ahead.moves
                left = len(ahead.on(_needs(onward), goal.vehicle))
                for reached in (aside, ahead):
                    node = reached.nodes[goal.vehicle]
                    heapq.heappush(queue, ((visits[node], left, len(reached.moves)), next(ticket), reached))
                    visits[node] += 1
        return None

    def _has_arrived(self, node: int, parity: int) -> bool:
        return (node, parity) == self._goal[1:]

    def _path_to_goal(self, scene: _Scene) -> list[_Link] | None:
        return next(self._paths(scene, self._goal.vehicle, self._fixed, self._has_arrived, guided=True), None)

    def _driven(self, scene: _Scene, path: list[_Link]) -> _Scene:
        """The scene after the driver's path has been cleared as far as it can be, and driven as far as it is clear."""
        scene, driver, keep_off = scene.copy(), self._goal.vehicle, _needs(path)
        while any([self._evict(scene, other, keep_off, self._fixed, set()) for other in scene.on(keep_off, driver)]):  # noqa: C419
            pass
        reached = None
        for link in path:
            if scene.on(link.needs, driver):
                break
            scene.parity ^= link.flip if scene.parity != NONE else 0
            reached = Move(driver, link.head, scene.parity)
        if reached:
            scene.move(reached)
        return scene

    def _evict(
        self, scene: _Scene, vehicle: int, keep_off: frozenset[int], fixed: frozenset[int], stuck: set[int]
    ) -> bool:
        """Move a vehicle off some nodes, if it is on one, and return whether it was. `stuck` are known not to go."""
        if scene.nodes[vehicle] not in keep_off or vehicle in fixed | stuck or len(fixed - self._fixed) > LONGEST_CHAIN:
            return False
        before = scene.copy()
        for path in self._paths(before, vehicle, fixed, lambda node, _: node not in keep_off):
            needs = _needs(path)
            for other in reversed([other for link in path for other in scene.on(link.needs, vehicle)]):
                self._evict(scene, other, keep_off | needs, fixed | {vehicle}, stuck)
            if not scene.on(needs, vehicle):
                scene.move(Move(vehicle, path[-1].head, NONE))
                return True
            scene.nodes, scene.at, scene.moves = before.nodes.copy(), before.at.copy(), before.moves
        stuck.add(vehicle)
        return False

    def _paths(
        self,
        scene: _Scene,
        vehicle: int,
        fixed: frozenset[int],
        is_end: Callable[[int, int], bool] | None = None,
        guided: bool = False,
    ) -> Iterator[list[_Link]]:
        """The vehicle's paths round the `fixed` ones, cheapest first: to every node, or else up to each end."""
        parity = scene.parity if vehicle == self._goal.vehicle else NONE
        queue, done, ticket = [(0, 0, 0, scene.nodes[vehicle], parity, list[_Link]())], set(), count(1)
        while queue and self._work < MOST_WORK:
            _, _, cost, node, parity, path = heapq.heappop(queue)
            if (node, parity) in done:
                continue
            done.add((node, parity))
            self._work += 1
            if is_end is None or is_end(node, parity):
                yield path
                if is_end:
                    continue
            for link in self._links(self._profiles[vehicle], node):
                others, then = scene.on(link.needs, vehicle), NONE if parity == NONE else parity ^ link.flip
                to_go = self._field.item(link.head, max(then, 0) ^ max(self._goal.parity, 0)) if guided else 0
                if to_go < FAR and (link.head, then) not in done and fixed.isdisjoint(others):
                    dearer = cost + link.drive_ms * (1 + PUSH_LINKS * len(others))
                    heapq.heappush(queue, (dearer + to_go, -next(ticket), dearer, link.head, then, [*path, link]))

    def _links(self, profile: int, node: int) -> list[_Link]:
        if (profile, node) not in self._known:
            rows = self._ways.leaving(profile, node)
            self._known[profile, node] = [
                _Link(head, drive_ms, flip, self._needed_for(node, head))
                for head, drive_ms, flip in rows[rows[:, OPENS] < FOREVER][:, [TO, DRIVE, FLIP]].tolist()
            ]
        return self._known[profile, node]

    def _needed_for(self, tail: int, head: int) -> frozenset[int]:
        """The nodes that the link's head locks, and those that its zones pass too closely."""
        zones = self._roads.zones
        own = resource_of(zones, zones_on(zones, np.array([tail]), np.array([head]))[1])
        resources = np.concatenate([locked_by(self._roads, head), *(conflicts_of(zones, zone) for zone in own)])
        return frozenset(resources[resources < len(zones.first) - 1].tolist())


def _needs(path: list[_Link]) -> frozenset[int]:
    return frozenset().union(*(link.needs for link in path))
