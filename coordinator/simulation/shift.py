"""A shift in simulated time: the vehicles drive, things happen, and the coordinator replans."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...datasets.files import uninterrupted
from ...datasets.instance import Array, Instance
from ...datasets.instances.incidents import Incident, targets
from ...datasets.numbering import NONE, Visit
from ...datasets.results.result import Result
from ...planning.execution.job_status import NEVER, JobStatus, StatusRecord
from ...planning.execution.orders import Orders
from ...planning.execution.plan_graph import Disruptions
from ..engines.engine import Engine
from ..solving.fleet import Fleet
from ..solving.results import result_of
from .replanner import Policy, Replanner

MOST_CAUSES_NAMED = 3


@dataclass
class ShiftState:
    record: StatusRecord
    drivers: list[int]  # the vehicle that has picked up each job
    held_ms: list[int]  # until when each vehicle is broken down
    moves: list[list[Array]]  # for each vehicle: blocks of rows of (departure, the node reached, arrival)
    incidents: list[Incident]  # by their times
    orders: list[Orders] | None = None
    now_ms: int = 0
    happened: int = 0  # how many of the incidents
    closures: list[tuple[int, int]] = field(default_factory=list)  # (until when, node)
    causes: list[str] = field(default_factory=lambda: ["start"])  # of the replanning that is due
    next_replanning_ms: int = NEVER
    replannings: list[tuple[float, str, int, int, float | None, float | None, float, float]] = field(
        default_factory=list
    )
    nearest: dict[str, float] | None = None  # what dispatch would have cost, if the first plan had all jobs
    effort: dict[str, float] = field(default_factory=dict)


class Shift:
    def __init__(
        self,
        engine: Engine,
        instance: Instance,
        policy: Policy,
        incidents: list[Incident],
        state: ShiftState | None = None,
    ) -> None:
        self._policy, self.status, fleet = (
            policy,
            JobStatus(instance, state.record if state else None),
            instance.vehicles,
        )
        self.state = state or ShiftState(
            self.status.record, [NONE] * len(instance.jobs), [0] * len(fleet), [[] for _ in fleet], list(incidents)
        )
        self._started = time.perf_counter()
        self.fleet = Fleet(engine, instance, policy.noise, policy.seed, self.state.orders)
        self._replanner = Replanner(engine, self.fleet, instance, policy)

    @property
    def instance(self) -> Instance:
        return self.status.instance

    def report(self, incident: Incident) -> None:
        """An event that happens now."""
        self.state.incidents.insert(self.state.happened, incident)

    def add_job(self, instance: Instance) -> None:
        """Go on with an instance that has one more job."""
        self.status = self.status.with_job(instance)
        self.state.record = self.status.record
        self.state.drivers.append(NONE)
        self.state.causes.append("new jobs")

    def advance(self, until_ms: int = NEVER, step_done: Callable[[], None] = lambda: None) -> None:
        """Drive on until that time, or until nothing more can happen."""
        while True:
            self.catch_up()
            self.state.orders = self.fleet.log
            step_done()
            if self.state.now_ms >= until_ms or not self._drive(until_ms):
                return

    def catch_up(self, force: bool = False) -> None:
        """Take in the events that have happened by now, and replan if that is due."""
        state = self.state
        if not state.replannings and state.causes[:1] == ["start"]:
            self._replan()
        while state.happened < len(state.incidents) and state.incidents[state.happened].time_ms <= state.now_ms:
            self._apply_incident(state.incidents[state.happened])
            state.happened += 1
        state.causes += ["request"] * force
        if state.causes and (force or self._policy.replan or not any(held.handlings for held in self.fleet.log)):
            self._replan()

    def result(self, why_undone: str = "") -> Result:
        """What has been driven. The cost is that of the jobs that were done."""
        from ...planning.audit.verify import check  # SciPy is slow to import

        instance, state, done_ms = self.instance, self.state, self.status.record.done_ms.tolist()
        undone = self.status.unfinished().tolist()
        done = sorted(set(range(len(instance.jobs))) - set(undone))
        why_undone = why_undone or "the vehicles' orders could not be carried out to the end"
        logs: dict[str, list[Any]] = {
            "replannings": state.replannings,
            "events": [incident.row(instance) for incident in state.incidents[: state.happened]],
            "undone": [(instance.jobs[k].id, state.record.lost.get(instance.jobs[k].id, why_undone)) for k in undone],
        }
        work = [(job, state.drivers[job], done_ms[2 * job], done_ms[2 * job + 1]) for job in done]
        seconds = {name: round(state.effort.get(name, 0), 3) for name in ("wall", "search", "paths")}
        summary = {
            "method": self._policy.method.name,
            "seed": self._policy.seed,
            "noise": self._policy.noise,
            "version": self.fleet.version,
            "nearest": state.nearest,
            "planned": next((after for _, cause, _, _, _, after, _, _ in state.replannings if cause == "start"), None),
            "seconds": seconds | {"startup": round(max(0, time.perf_counter() - self._started - seconds["wall"]), 3)},
            "search": {name: int(state.effort.get(name, 0)) for name in ("generations", "offspring")},
        }
        result = result_of(instance, work, list(map(self._trajectory, range(len(state.moves)))), summary, logs)
        cost = check(instance.only(done), Result(result.schedule)).cost
        return replace(result, summary={"cost": cost} | result.summary)

    def _trajectory(self, vehicle: int) -> list[Visit]:
        departures, nodes, arrivals = np.concatenate([np.empty((0, 3), int), *self.state.moves[vehicle]]).T.tolist()
        return list(zip([self.instance.vehicles[vehicle].node, *nodes], [0, *arrivals], [*departures, None]))

    def _disruptions(self) -> Disruptions:
        closed_ms = {node: until_ms for until_ms, node in sorted(map(tuple, self.state.closures))}
        return Disruptions(self.state.now_ms, self.state.held_ms, closed_ms)

    def _apply_incident(self, incident: Incident) -> None:
        state, (time_ms, kind, target, duration_ms) = self.state, incident
        until_ms = NEVER if duration_ms is None else time_ms + duration_ms
        name = targets(self.instance, kind)[1][target]
        if kind == "breakdown":
            state.held_ms[target] = max(state.held_ms[target], until_ms)
            if until_ms == NEVER and (load := self.fleet.log[target].state.load) != NONE:
                self.status.give_up(load, f"its box is on {name}, which has broken down for good")
        elif kind == "closure":
            state.closures = [*(c for c in state.closures if c[0] > time_ms), (until_ms, target)]
        else:
            self.status.postpone(target, time_ms, NEVER if duration_ms is None else duration_ms)
        state.causes.append(f"{kind} of {name}")

    def _replan(self) -> None:
        state, start = self.state, time.perf_counter()
        causes, first = list(dict.fromkeys(state.causes)), state.causes[0] == "start"
        outcome = self._replanner.replan(self.status, self._disruptions(), 0 if first else len(state.replannings) + 1)
        state.causes, state.next_replanning_ms = [], min(state.now_ms + self._policy.every_ms, NEVER)
        if outcome:
            cause = ", ".join(causes[:MOST_CAUSES_NAMED] + ["more"] * (len(causes) > MOST_CAUSES_NAMED))
            if first and outcome.jobs == len(self.instance.jobs):
                state.nearest = outcome.run.paths.nearest
            spent = outcome.run.summary()
            wall_s = spent["seconds"]["wall"] if first else time.perf_counter() - start
            times = round(min(outcome.repair_s, wall_s), 3), round(wall_s, 3)
            row = (state.now_ms / 1000, cause, self.fleet.version, outcome.jobs, outcome.kept, outcome.forecast)
            state.replannings.append((*row, *times))
            for name, value in (spent["seconds"] | spent["search"] | {"wall": wall_s}).items():
                state.effort[name] = state.effort.get(name, 0) + value

    def _drive(self, until_ms: int) -> bool:
        """Drive to the next moment at which the coordinator has something to do. Returns False if there is none."""
        state, graph = self.state, self._replanner.current(self.status, self._disruptions())
        extra_ms = graph.extra_ms(self.fleet.all_durations())
        first_ms, last_ms = graph.span(graph.times(extra_ms))
        handlings = sum(handling.event % 2 for held in self.fleet.log for handling in held.handlings)
        backlog = len(self.status.unfinished(state.now_ms)) > handlings + len(state.record.lost)
        period_ms = max(state.next_replanning_ms, first_ms + 1)  # while nothing moves, a new plan would be the same
        moments = {
            "new jobs": self.status.next_news_ms(state.now_ms),
            "period": period_ms if period_ms <= last_ms else NEVER,
            "horizon": last_ms + 1 if handlings and (backlog or state.causes) else NEVER,
        }
        stop_ms = min(until_ms, NEVER, *moments.values(), *(i.time_ms for i in state.incidents[state.happened :][:1]))
        time_ms = graph.times(extra_ms, stop_ms)
        clock_ms = stop_ms if stop_ms < NEVER else int(time_ms[time_ms < NEVER].max(initial=state.now_ms)) + 1
        authorities, before = graph.authorities(time_ms, clock_ms), self.fleet.log
        driven = self.fleet.drive(authorities)
        with uninterrupted():
            for vehicle, (held, authority, report) in enumerate(zip(before, authorities, driven)):
                state.moves[vehicle] += [np.array(report.moves)] if report.moves else []
                for handling, begin_ms in zip(held.handlings, authority.begin_ms):
                    state.record.done_ms[handling.event], state.drivers[handling.event // 2] = begin_ms, vehicle
            state.now_ms = clock_ms
        state.causes += [cause for cause, moment_ms in moments.items() if moment_ms == stop_ms < NEVER]
        return stop_ms < NEVER
