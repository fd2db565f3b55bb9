"""The vehicle actors, and the two-phase commit of a plan to them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...agents.vehicle import Driven, VehicleAgent
from ...datasets.errors import NoPlanError, check_number
from ...datasets.instance import Instance
from ...datasets.numbering import NONE, event_of, job_of, kind_of, pickup_of
from ...planning.execution.orders import Durations, Handling, MovementAuthority, Orders, VehicleParameters, VehicleState
from ...planning.routing.planner import Plan, events_of
from ..engines.engine import Engine
from ..engines.team import Actor, Call

VEHICLES_A_CPU = 4  # up to so many, each vehicle has an actor of its own


class CommitRefused(NoPlanError):
    """A vehicle objected, so no vehicle took the plan."""


def count_actors(vehicles: int, cpus: int, wanted: int | None) -> int:
    """The wanted number. By default, one actor for each vehicle if there are enough CPUs, or else for each CPU."""
    if wanted is not None:
        check_number("vehicle_actors", wanted, 1, whole=True)
        return min(wanted, vehicles)
    return vehicles if vehicles <= VEHICLES_A_CPU * cpus else cpus


class Fleet:
    """What the vehicles hold is logged here too, so an actor that was restarted gets its orders back."""

    def __init__(
        self,
        engine: Engine,
        instance: Instance,
        noise: float = 0,
        seed: int = 0,
        held: list[Orders] | None = None,
        actors: int | None = None,
    ) -> None:
        self._vehicles, spec = instance.vehicles, instance.spec
        self.parameters = VehicleParameters(spec.handling_ms, spec.accelerate_ms, spec.decelerate_ms, noise, seed)
        numbers = range(len(self._vehicles))
        count = count_actors(len(numbers), engine.cpus, actors)
        self._groups = [numbers[first::count] for first in range(count)]
        self.team = engine.spawn(partial(VehicleAgent, self.parameters), count, light=True)
        self.log = held or [
            Orders(
                0,
                VehicleState(v.node, max(v.ready_ms, spec.decelerate_ms), v.ready_ms, v.ready_ms),
                [(v.node, 0, None)],
                [],
            )
            for v in self._vehicles
        ]

    @property
    def version(self) -> int:
        return self.log[0].version

    def proposal(
        self, instance: Instance, plan: Plan, jobs: Sequence[int], whole: Instance | None = None
    ) -> list[Orders]:
        """The vehicles' next orders, from a plan. Only the handlings that have a leg in the plan are proposed.

        Args:
            instance: What the plan is for.
            plan: A plan that begins at the vehicles' present states.
            jobs: The number in `whole` of each job of `instance`.
            whole: The instance of the whole shift, which has the true handling times. Without it, the usual times hold.
        """
        time_ms, proposal = plan.schedule.time_ms.tolist(), []
        for vehicle, (held, events) in enumerate(zip(self.log, events_of(plan.schedule.routes))):
            handlings = []
            for local in events[: len(plan.paths.legs[vehicle])]:
                job, kind = instance.jobs[job_of(local)], kind_of(local)
                event = event_of(jobs[job_of(local)], kind)
                if event != pickup_of(held.state.load):
                    duration_ms = whole.handling_ms[event] if whole else NONE
                    handlings.append(Handling(event, job.node(kind), time_ms[local], duration_ms, job.id))
            proposal.append(Orders(self.version + 1, held.state, plan.paths.trajectory(vehicle), handlings))
        return proposal

    def drop(self, job: int) -> None:
        """Take a cancelled job out of the vehicles' orders. Their trajectories and the version stay."""
        self.log = [held.without(job) for held in self.log]
        self._ask("drop", [job] * len(self.log))

    def commit(self, orders: list[Orders]) -> None:
        """All vehicles take their orders, or none does and `CommitRefused` is raised."""
        for vehicle, objection in zip(self._vehicles, self._ask("prepare", orders)):
            if objection:
                self._ask("abort")
                raise CommitRefused(f"Vehicle {vehicle.id} refused the plan: {objection}.")
        self.log = orders  # the decision: from here on, a restarted actor is given the new orders
        self._ask("commit", [self.version] * len(orders))

    def orders(self) -> list[Orders]:
        """What the vehicles hold."""
        return self._ask("orders")

    def all_durations(self) -> list[Durations]:
        return self._ask("durations")

    def drive(self, authorities: list[MovementAuthority]) -> list[Driven]:
        driven = self._ask("drive", authorities)
        self.log = [report.orders for report in driven]
        return driven

    def _ask(self, method: str, arguments: Sequence[Any] = ()) -> list[Any]:
        """Each vehicle's answer to a call with its own argument, or with none."""

        def call_for(actor: Actor) -> Call:
            group = self._groups[actor.number]
            restored = None if actor.holds else {vehicle: self.log[vehicle] for vehicle in group}
            actor.holds.add("orders")
            return Call("ask", (method, {v: tuple(arguments[v : v + 1]) for v in group}, restored))

        answers = {number: answer for reply in self.team.ask_each(call_for) for number, answer in reply.items()}
        return [answers[number] for number in range(len(answers))]
