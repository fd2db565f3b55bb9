"""Vehicles own their reservations. This module imports nothing heavy, since each vehicle has its own process."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

Visit = tuple[int, int, int | None]  # node, arrive_ms, depart_ms


class Duty(NamedTuple):
    """A pickup or a set-down. The vehicle stands at `node` for this long, braking and pulling away included."""

    event: int
    begin_ms: int
    node: int
    since_ms: int
    until_ms: int


class Orders(NamedTuple):
    version: int
    trajectory: list[Visit]
    duties: list[Duty]


class Vehicle:
    """One carrier's side of the two-phase commit."""

    def __init__(self, node: int, ready_ms: int) -> None:
        self.orders = Orders(0, [(node, 0, None)], [])
        self._ready_ms = ready_ms
        self._proposed: Orders | None = None

    def prepare(self, orders: Orders) -> str | None:
        """Phase one: keep the proposal, or say what is wrong with it. Asking twice does no harm."""
        objection = None if orders == self.orders else self._objection(orders)
        self._proposed = None if objection else orders
        return objection

    def commit(self, version: int) -> bool:
        """Phase two. Returns whether the vehicle now holds that version."""
        if self._proposed and self._proposed.version == version:
            self.orders, self._proposed = self._proposed, None
        return self.orders.version == version

    def abort(self) -> None:
        self._proposed = None

    def _objection(self, orders: Orders) -> str | None:
        if orders.version <= self.orders.version:
            return f"version {orders.version} is stale, as it holds version {self.orders.version}"
        node, arrive_ms, depart_ms = orders.trajectory[0]
        if (node, arrive_ms) != self.orders.trajectory[0][:2] or (depart_ms is not None and depart_ms < self._ready_ms):
            return "the trajectory does not continue from where it stands"
        if orders.trajectory[-1][2] is not None or not all(
            depart is not None and arrive <= depart <= reach
            for (_, arrive, depart), (_, reach, _) in pairwise(orders.trajectory)
        ):
            return "the trajectory does not run forwards in time to a stand"
        at, visits = 0, orders.trajectory
        for duty in orders.duties:
            while (depart_ms := visits[at][2]) is not None and depart_ms < duty.until_ms:
                at += 1
            if visits[at][0] != duty.node or visits[at][1] > duty.since_ms:
                return f"the trajectory misses its work at {duty.begin_ms / 1000} s"
        return None


class VehicleAgent:
    """The actor of one vehicle, or of several in a large fleet. Answers are keyed by the vehicles' numbers."""

    def __init__(self, starts: Mapping[int, tuple[int, int]]) -> None:
        self._vehicles = {number: Vehicle(*start) for number, start in starts.items()}

    def prepare(self, proposals: Mapping[int, Orders]) -> dict[int, str | None]:
        return {number: self._vehicles[number].prepare(orders) for number, orders in proposals.items()}

    def commit(self, version: int) -> dict[int, bool]:
        return {number: vehicle.commit(version) for number, vehicle in self._vehicles.items()}

    def abort(self) -> dict[int, None]:
        for vehicle in self._vehicles.values():
            vehicle.abort()
        return {}

    def orders(self) -> dict[int, Orders]:
        return {number: vehicle.orders for number, vehicle in self._vehicles.items()}
