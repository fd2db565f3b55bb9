"""The vehicle actors, and the two-phase commit of a plan to them."""

from collections.abc import Sequence
from functools import partial
from itertools import repeat
from typing import Any

from ...agents.battery import runs_low
from ...agents.noise import keys_of
from ...agents.vehicle import Driven, VehicleAgent
from ...datasets.errors import NoPlanError, check_number
from ...datasets.instance import Instance, Vehicle, VehicleSpec
from ...datasets.numbering import NONE, PICKUP, event_of, job_of, kind_of, pickup_of
from ...planning.charging.accounts import Entry, entries_of
from ...planning.execution.collisions import SafetyMap, encounters
from ...planning.execution.orders import (
    CHARGE,
    Battery,
    Durations,
    Handling,
    MovementAuthority,
    Objection,
    Orders,
    VehicleParameters,
    VehicleState,
)
from ...planning.routing.planner import Plan, events_of
from ...planning.scheduling.timing import Model
from ..engines.backend import WorkerFailure
from ..engines.engine import Engine
from ..engines.team import Actor, Call

COMMIT_TRIES = 2
VEHICLES_A_CPU = 4  # up to so many, each vehicle has an actor of its own


class CommitRefused(NoPlanError):
    """A vehicle objected, so no vehicle took the plan."""


def count_actors(vehicles: int, cpus: int, wanted: int | None) -> int:
    """The wanted number. By default, one actor for each vehicle if there are enough CPUs, or else for each CPU."""
    if wanted is not None:
        check_number("vehicle_actors", wanted, 1, whole=True)
        return min(wanted, vehicles)
    return vehicles if vehicles <= VEHICLES_A_CPU * cpus else cpus


def _battery(spec: VehicleSpec) -> Battery | None:
    return Battery(spec.battery_kwh, spec.reserve_kwh, spec.empty_kw, spec.loaded_kw) if spec.battery_kwh else None


def _at_rest(vehicle: Vehicle, spec: VehicleSpec) -> Orders:
    """The orders of a vehicle that stands at its start."""
    node, ready_ms = vehicle.node, vehicle.ready_ms
    kwh = spec.battery_kwh if vehicle.charge_kwh is None or not spec.battery_kwh else vehicle.charge_kwh
    state = VehicleState(node, max(ready_ms, spec.decelerate_ms), ready_ms, ready_ms, kwh=kwh)
    return Orders(0, state, [(node, 0, None)], [])


class Fleet:
    """The coordinator's side of the vehicles. `log` is a copy of their orders, for restoring an actor that was lost.

    Args:
        engine: Where the actors run.
        instance: The vehicles, and the map against which they check their trajectories.
        noise: By what share links and handlings take longer than planned, on average.
        seed: The seed of that noise.
        held: The orders to begin with. By default each vehicle stands at its start.
        actors: The number of actors that host the vehicles; see `count_actors`.
        paths: Whether the vehicles follow links. If not, they go straight from place to place and never meet.
    """

    def __init__(
        self,
        engine: Engine,
        instance: Instance,
        noise: float = 0,
        seed: int = 0,
        held: list[Orders] | None = None,
        actors: int | None = None,
        paths: bool = True,
    ) -> None:
        self._vehicles, self._nodes, spec = instance.vehicles, instance.map.nodes, instance.spec
        ids = tuple(vehicle.id for vehicle in self._vehicles), keys_of(self._nodes) if noise else None
        times_ms, batteries = (spec.handling_ms, spec.accelerate_ms, spec.decelerate_ms), map(_battery, instance.specs)
        self.parameters = VehicleParameters(*times_ms, noise, seed, *ids, tuple(batteries) * instance.has_batteries)
        self._paths = paths
        numbers = range(len(self._vehicles))
        count = count_actors(len(numbers), engine.cpus, actors)
        self._groups = [numbers[first::count] for first in range(count)]
        recipe = partial(VehicleAgent, self.parameters, SafetyMap.of(instance) if paths else None)
        self.team = engine.spawn(recipe, count, light=True)
        self._pending: dict[int, Orders] = {}  # the proposal on which the vehicles are voting
        self.log = held or list(map(_at_rest, self._vehicles, instance.specs))

    @property
    def version(self) -> int:
        return self.log[0].version

    def proposal(
        self,
        instance: Instance,
        plan: Plan,
        jobs: Sequence[int],
        whole: Instance | None = None,
        model: Model | None = None,
    ) -> list[Orders]:
        """The vehicles' next orders, from a plan. Only the handlings that have a leg in the plan are proposed.

        Args:
            instance: What the plan is for.
            plan: A plan that begins at the vehicles' present states.
            jobs: The number in `whole` of each job of `instance`, apart from those that stand for charges.
            whole: The instance of the whole shift, which has the true handling times. Without it, the usual times hold.
            model: That of `instance`, which an instance with batteries needs.
        """
        time_ms, routes, proposal = plan.schedule.time_ms.tolist(), plan.schedule.routes.lists(), []
        for vehicle, (held, events) in enumerate(zip(self.log, events_of(plan.schedule.routes))):
            handlings, battery = [], self.parameters.battery(vehicle)
            entries = entries_of(instance, model, vehicle, routes[vehicle]) if model and battery else repeat(Entry())
            for local, entry in zip(events[: len(plan.paths.legs[vehicle])], entries):
                job, kind = instance.jobs[job_of(local)], kind_of(local)
                node, begin_ms = job.node(kind), time_ms[local]
                if job.charge_kwh is not None:
                    if kind == PICKUP and entry.kwh:
                        handlings.append(Handling(CHARGE, node, begin_ms, instance.handling_ms[local], "", *entry))
                elif (event := event_of(jobs[job_of(local)], kind)) != pickup_of(held.state.load):
                    duration_ms = whole.handling_ms[event] if whole else NONE
                    handlings.append(Handling(event, node, begin_ms, duration_ms, job.id, *entry))
            proposal.append(Orders(self.version + 1, held.state, plan.paths.trajectory(vehicle), handlings))
        return proposal

    def drop(self, job: int) -> None:
        """Take a cancelled job out of the vehicles' orders. Their trajectories and the version stay."""
        self.log = [held.without(job) for held in self.log]
        self._ask("drop", [job] * len(self.log))

    def commit(self, orders: list[Orders]) -> None:
        """All vehicles take their orders, or none does and `CommitRefused` is raised.

        Each vehicle checks its own trajectory, and then votes on those of the vehicles that come near it. The
        coordinator only forwards to each the stretches that concern it.
        """
        stretches = self._ask("prepare", orders)
        self._heed(stretches)
        self._pending = dict(enumerate(orders))
        try:
            self._heed(self._ask("vote", encounters(stretches) if self._paths else ()))
        finally:
            self._pending = {}
        self.log = orders  # the decision: from here on, an actor that is restored is given the new orders
        for _ in range(COMMIT_TRIES):
            replies = self._ask("commit", [self.version] * len(orders))
            if all(replies):
                return
            for actor, group in zip(self.team.actors, self._groups):
                if not all(replies[vehicle] for vehicle in group):
                    actor.holds.clear()  # so that it is restored from the log
        failed = self._vehicles[replies.index(False)].id
        raise WorkerFailure(f"Vehicle {failed} accepted version {self.version} of the plan, but did not take it.")

    def orders(self) -> list[Orders]:
        """What the vehicles hold."""
        return self._ask("orders")

    def runs_low(self) -> bool:
        """Whether a battery is expected to get too low under the present orders."""
        noise, pairs = self.parameters.noise, zip(self.parameters.batteries, self.log)
        return any(runs_low(battery, held, noise) for battery, held in pairs if battery)

    def all_durations(self) -> list[Durations]:
        """How long each vehicle will really take over its links and handlings."""
        return self._ask("durations")

    def drive(self, authorities: list[MovementAuthority]) -> list[Driven]:
        """Let each vehicle drive as far as its authority allows, and return what it reports."""
        driven = self._ask("drive", authorities)
        self.log = [report.orders for report in driven]
        return driven

    def _heed(self, answers: list[Any]) -> None:
        """If any vehicle objects, abort the commit and raise `CommitRefused` with the earliest objection."""
        objections = [(vehicle, answer) for vehicle, answer in enumerate(answers) if isinstance(answer, Objection)]
        if objections:
            self._ask("abort")
            vehicle, (reason, node, time_ms, other) = min(objections, key=lambda pair: pair[1].time_ms)
            collision = "" if other == NONE else f"it would collide with {self._vehicles[other].id}, as "
            place = "" if node == NONE else f" at {self._nodes[node]} at {time_ms / 1000} s"
            raise CommitRefused(f"Vehicle {self._vehicles[vehicle].id} refused the plan: {collision}{reason}{place}.")

    def _ask(self, method: str, arguments: Sequence[Any] = ()) -> list[Any]:
        """Each vehicle's answer to a call with its own argument, or with none."""

        def call_for(actor: Actor) -> Call:
            group = self._groups[actor.number]
            log = {} if actor.holds else {v: (self.log[v], self._pending.get(v)) for v in group}
            actor.holds.add("orders")
            own = {vehicle: tuple(arguments[vehicle : vehicle + 1]) for vehicle in group}
            return Call("ask", (method, own, log))

        answers = {number: answer for reply in self.team.ask_each(call_for) for number, answer in reply.items()}
        return [answers[number] for number in range(len(answers))]
