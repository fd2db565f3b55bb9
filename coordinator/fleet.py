"""The vehicle actors, and the two-phase commit of a plan to them."""

from functools import partial
from typing import Any

from ..agents.vehicle import Duty, Orders, VehicleAgent
from ..datasets.errors import NoPlanError
from ..datasets.instance import Instance
from ..planning.planner import Plan, events_of
from .engine import Call, Engine

MOST_ACTORS = 32


class CommitRefused(NoPlanError):
    """A vehicle objected, so no vehicle took the plan."""


def orders_for(instance: Instance, plan: Plan, version: int) -> list[Orders]:
    spec, time_ms = instance.spec, plan.schedule.time_ms.tolist()

    def duty(event: int) -> Duty:
        begin_ms, node = time_ms[event], instance.jobs[event // 2].node(event % 2)
        until_ms = begin_ms + spec.handling_ms[event % 2] + spec.accelerate_ms
        return Duty(event, begin_ms, node, begin_ms - spec.decelerate_ms, until_ms)

    return [
        Orders(version, plan.ways.trajectory(vehicle), list(map(duty, events)))
        for vehicle, events in enumerate(events_of(plan.schedule.routes))
    ]


class Fleet:
    """The decision to commit is logged here before phase two, so an actor that was restarted gets its orders back."""

    def __init__(self, engine: Engine, instance: Instance) -> None:
        self._engine, self._vehicles = engine, instance.vehicles
        numbers = range(len(self._vehicles))
        self._groups = [numbers[first::MOST_ACTORS] for first in numbers[:MOST_ACTORS]]
        starts = [(vehicle.node, vehicle.ready_ms) for vehicle in self._vehicles]
        self.actors = [engine.spawn(partial(VehicleAgent, {v: starts[v] for v in group}))[0] for group in self._groups]
        self._decided: list[Orders] = []

    @property
    def version(self) -> int:
        return self._decided[0].version if self._decided else 0

    def commit(self, orders: list[Orders]) -> None:
        """All vehicles take their orders, or none does and `CommitRefused` is raised."""
        for number, objection in self._prepare(orders).items():
            if objection:
                self._ask("abort")
                raise CommitRefused(f"Vehicle {self._vehicles[number].id} refused the plan: {objection}.")
        self._decided = orders
        while not all(self._ask("commit", self.version).values()):
            self._prepare(orders)

    def orders(self) -> list[Orders]:
        """What the vehicles hold."""
        while True:
            held = self._ask("orders")
            if all(orders.version == self.version for orders in held.values()):
                return [held[number] for number in range(len(held))]
            self.commit(self._decided)

    def _prepare(self, orders: list[Orders]) -> dict[int, Any]:
        shares = [{number: orders[number] for number in group} for group in self._groups]
        return self._merged([Call(actor, "prepare", (share,)) for actor, share in zip(self.actors, shares)])

    def _ask(self, method: str, *arguments: Any) -> dict[int, Any]:
        return self._merged([Call(actor, method, arguments) for actor in self.actors])

    def _merged(self, calls: list[Call]) -> dict[int, Any]:
        return {number: answer for answers in self._engine.gather(calls) for number, answer in answers.items()}
