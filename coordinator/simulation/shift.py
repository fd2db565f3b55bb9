"""A discrete-event simulation of a shift: the vehicles drive, incidents happen, and the coordinator replans."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from ...agents.vehicle import Driven
from ...datasets.files import uninterrupted
from ...datasets.instance import Array, Instance, to_ms
from ...datasets.instances.incidents import Incident, random_breakdowns
from ...datasets.numbering import NONE, job_of, pickup_of
from ...datasets.results.result import Result
from ...planning.execution.job_choice import LEAD_MS
from ...planning.execution.job_status import NEVER, JobStatus
from ...planning.execution.orders import MovementAuthority, Orders
from ...planning.execution.plan_graph import TemporalPlanGraph
from ..engines.engine import Engine
from ..teams.fleet import Fleet
from .charging import LOW_BATTERY, strand_the_empty
from .driven_cost import driven_cost
from .move_log import add_moves
from .replanner import Moment, Outcome, Replanner, all_park, jobs_in
from .settings import ShiftSettings
from .shift_result import shift_result, work_done
from .shift_state import ShiftState
from .without_paths import without_path_rules

MOST_CAUSES_NAMED = 3
ROUTINE_CAUSES = frozenset({"start", "period", "horizon", "new jobs"})  # the present orders need no repair


class Shift:
    """With a `state`, which comes from a checkpoint, the shift goes on from there.

    Without `paths`, or without links, vehicles go straight from place to place and never meet.
    """

    def __init__(
        self,
        engine: Engine,
        instance: Instance,
        settings: ShiftSettings,
        incidents: list[Incident],
        state: ShiftState | None = None,
        paths: bool = True,
    ) -> None:
        self._engine, self._settings, self._started = engine, settings, time.perf_counter()
        self._paths = paths and not instance.map.distance
        self.status = JobStatus(instance, state.record if state else None, to_ms(settings.latency_s))
        self.state = state or ShiftState(
            self.status.record,
            drivers=[NONE] * len(instance.jobs),
            held_ms=[0] * len(instance.vehicles),
            moves=[[] for _ in instance.vehicles],
            incidents=list(incidents),
        )
        self._driven = driven = instance if self._paths else without_path_rules(instance.only([]))
        orders, actors = self.state.orders, settings.vehicle_actors
        self.fleet = Fleet(engine, driven, settings.noise, settings.seed, orders, actors, self._paths)
        self._replanner = Replanner(engine, self.fleet, driven, settings, self._paths)
        self._breakdowns: Iterator[Incident] = iter(())
        if settings.mtbf_s is not None and settings.mttr_s is not None:
            self._breakdowns = random_breakdowns(instance, settings.mtbf_s, settings.mttr_s, settings.seed)
        self._next_breakdown = next(self._breakdowns, None)
        self._take_breakdowns()  # a checkpoint has those up to its time

    @property
    def instance(self) -> Instance:
        return self.status.instance

    @property
    def _planned_ms(self) -> int:
        """When the last replanning was."""
        return to_ms(self.state.replannings[-1][0]) if self.state.replannings else NONE

    def report(self, incident: Incident) -> None:
        """Let an incident happen now."""
        self.state.incidents.insert(self.state.happened, incident)
        self.state.apply_due_incidents(self.status)

    def add_job(self, status: JobStatus) -> None:
        """Go on with the status of an instance that has one more job."""
        self.status, self.state.record = status, status.record
        self.state.drivers.append(NONE)
        status.give_up_blocked(len(status.instance.jobs) - 1, self.state.now_ms)
        if status.known_ms[-1] <= self.state.now_ms:
            self.state.causes.append("new jobs")

    def advance(self, until_ms: int = NEVER, step_done: Callable[[], None] = lambda: None) -> None:
        """Drive on until that time, or until nothing more can happen. `step_done` is called when the state is whole."""
        while True:
            self.catch_up()
            self.state.orders = self.fleet.log
            step_done()
            if self.state.now_ms >= until_ms:
                return
            if not self._drive(until_ms):
                break
        if not self._settings.replan:  # no replanning has looked into why jobs were left
            self._replanner.choose(self.status, self.fleet.orders(), self.state.disruptions(), math.inf)

    def catch_up(self, force: bool = False) -> None:
        """Take in the incidents that have happened by now, and replan if that is due or `force` is set."""
        state = self.state
        if not state.replannings and state.causes[:1] == ["start"]:
            self._replan()
        state.apply_due_incidents(self.status)
        state.causes += ["request"] * force
        cannot_wait = force or self._settings.replan or LOW_BATTERY in state.causes
        if state.causes and (cannot_wait or self._carries_a_box_in_vain()):
            self._replan()
        if state.record.cancelled:  # those that no replanning has taken out of the orders
            for job in set(jobs_in(self.fleet.orders())).intersection(state.record.cancelled):
                self.fleet.drop(job)
        if state.causes and not jobs_in(self.fleet.orders()):
            self._replan()

    def cost(self) -> dict[str, float]:
        """The cost of the jobs that have been done."""
        return driven_cost(self.instance, work_done(self.state, self.status), self.state.charges)

    def result(self, why_undone: str = "the vehicles' orders could not be carried out to the end") -> Result:
        """What has been driven so far. The cost is that of the jobs that were done."""
        seconds = {name: round(self.state.effort.get(name, 0), 3) for name in ("wall", "search", "paths")}
        startup_s = max(0, time.perf_counter() - self._started - seconds["wall"])
        summary = {
            "method": self._settings.method.name,
            "seed": self._settings.seed,
            "noise": self._settings.noise,
            "latency_s": self._settings.latency_s,
            "version": self.fleet.version,
            "notes": list(self._engine.notes),
            "seconds": seconds | {"startup": round(startup_s, 3)},
        }
        # The log, and not the actors, which an interrupt may have ended.
        return shift_result(self.state, self.status, [held.state for held in self.fleet.log], summary, why_undone)

    def _carries_a_box_in_vain(self) -> bool:
        """Whether a cancel has left a vehicle with orders to set a box down where that has become impossible."""
        record = self.state.record
        ordered = set(jobs_in(self.fleet.log)).difference(record.cancelled, record.returning)
        return any(self.instance.jobs[job].id in record.impossible for job in ordered)

    def _replan(self) -> None:
        state, started = self.state, time.perf_counter()
        causes, first = list(dict.fromkeys(state.causes)), state.causes[0] == "start"
        number = 0 if first else len(state.replannings) + 1
        state.schedule.renewal_ms = []  # unless a new plan is committed, the present orders run to their end
        urgent = not ROUTINE_CAUSES.issuperset(causes)
        has_news = urgent or self.status.next_news_ms(self._planned_ms) <= state.now_ms
        outcome = self._replanner.replan(
            Moment(number, *state.as_planned_for(self.status), state.schedule, urgent, has_news)
        )
        state.causes, state.next_replanning_ms = [], min(state.now_ms + self._settings.every_ms, NEVER)
        if outcome:
            state.schedule = outcome.schedule
            if first and len(jobs_in(self.fleet.log)) == len(self.instance.jobs):
                state.nearest = outcome.run.paths.nearest
            self._log(causes, outcome, outcome.run.budget.spent_s if first else time.perf_counter() - started)

    def _log(self, causes: list[str], outcome: Outcome, wall_s: float) -> None:
        """Add a row to the table of replannings, and its effort to the shift's."""
        state, spent = self.state, outcome.run.summary()
        cause = ", ".join(causes[:MOST_CAUSES_NAMED] + ["more"] * (len(causes) > MOST_CAUSES_NAMED))
        row = (state.now_ms / 1000, cause, self.fleet.version, outcome.jobs, outcome.kept, outcome.forecast)
        state.replannings.append((*row, round(min(outcome.repair_s, wall_s), 3), round(wall_s, 3)))
        state.notes += [f"At {state.now_ms / 1000:g} s: {note}" for note in spent["notes"]]
        for name, value in (spent["seconds"] | spent["search"] | {"wall": wall_s}).items():
            state.effort[name] = state.effort.get(name, 0) + value

    def _drive(self, until_ms: int) -> bool:
        """Drive to the next moment at which the coordinator has something to do. Returns False if there is none."""
        state, orders = self.state, self.fleet.orders()
        graph = self._replanner.graph_of(orders, self.status, state.disruptions())
        durations = self.fleet.all_durations()
        extra_ms = graph.extra_ms(durations)
        time_ms = graph.times(extra_ms)
        moments = self._replanning_times(orders, graph, time_ms)
        moments[LOW_BATTERY] = min(graph.first_alarm_ms(time_ms, durations) + 1, NEVER)
        stop_ms = self._next_stop_ms(min(until_ms, NEVER, state.next_incident_ms(), *moments.values()), time_ms)
        time_ms = graph.times(extra_ms, stop_ms)
        clock_ms = stop_ms if stop_ms < NEVER else int(time_ms[time_ms < NEVER].max(initial=state.now_ms)) + 1
        authorities = graph.authorities(time_ms, clock_ms)
        driven = self.fleet.drive(authorities)
        with uninterrupted():
            self._record(orders, authorities, driven)
            state.now_ms = clock_ms
            state.incidents[state.happened : state.happened] = self._take_breakdowns()
            strand_the_empty(state, self.instance, driven)
        state.causes += [cause for cause, moment_ms in moments.items() if moment_ms == stop_ms < NEVER]
        return stop_ms < NEVER

    def _next_stop_ms(self, stop_ms: int, time_ms: Array) -> int:
        """The first of `stop_ms`, the next answer to an incident, and the next random breakdown.

        The last counts only if a step in `time_ms` or some other stop lies beyond it, or the shift would never end.
        """
        unanswered = self.state.unanswered
        stop_ms = min([stop_ms, *(item.due_ms for item in unanswered if item.kind != "breakdown")])
        end_ms = stop_ms if stop_ms < NEVER else time_ms[time_ms < NEVER].max(initial=0)
        if self._next_breakdown and self._next_breakdown.time_ms <= end_ms:
            stop_ms = self._next_breakdown.time_ms
        return min(stop_ms, unanswered[0].due_ms) if unanswered else stop_ms

    def _take_breakdowns(self) -> list[Incident]:
        """Pass over the random breakdowns up to now, and return those of this very moment."""
        due = []
        while self._next_breakdown and self._next_breakdown.time_ms <= self.state.now_ms:
            due += [self._next_breakdown] * (self._next_breakdown.time_ms == self.state.now_ms)
            self._next_breakdown = next(self._breakdowns)
        return due

    def _replanning_times(self, orders: list[Orders], graph: TemporalPlanGraph, time_ms: Array) -> dict[str, int]:
        """When each cause for replanning next arises, if the orders are driven at these times."""
        state, ordered = self.state, jobs_in(orders)
        first_ms, handlings_ms = graph.first_step_ms(time_ms), graph.handling_times(time_ms)
        last_ms = int(handlings_ms.max(initial=NONE))
        period_ms = max(state.next_replanning_ms, first_ms + 1)  # while nothing moves, a new plan would be the same
        backlog = np.setdiff1d(
            self.status.open_jobs(state.now_ms), list(set(ordered) - set(state.record.returning)), True
        )
        if len(backlog) and self._settings.skips_idle_periods:
            wanted_ms = int(self.status.facts.earliest_ms[backlog].min()) - 2 * self._settings.every_ms
            period_ms = max(period_ms, min(wanted_ms, self.status.next_news_ms(self._planned_ms)))
        more_to_plan = len(backlog) or state.causes or not all_park(self._driven, orders)
        done_ms = last_ms + 1 if ordered and more_to_plan else NEVER
        if len(backlog) and self._settings.replan and len(ordered) > 2 * len(orders):
            done_ms = int(handlings_ms[-2 * len(orders)]) + 1  # one job for each vehicle is left
        renewal_ms = state.schedule.next_renewal_ms(graph.last_handling_ms(time_ms))
        routine = {
            "period": period_ms if period_ms <= last_ms else NEVER,
            "horizon": max(min(done_ms, renewal_ms), state.now_ms + 1),
        }
        # A job that is not wanted until well after a periodic replanning that is due soon can wait for that.
        is_soon = routine["period"] <= state.now_ms + self._settings.every_ms < NEVER
        return {"new jobs": self.status.next_news_ms(state.now_ms, period_ms + LEAD_MS if is_soon else NEVER)} | routine

    def _record(self, orders: list[Orders], authorities: list[MovementAuthority], driven: list[Driven]) -> None:
        state, instance = self.state, self.status.instance
        for vehicle, (held, authority, report) in enumerate(zip(orders, authorities, driven)):
            if report.moves and self._paths:
                add_moves(state.moves[vehicle], report.moves)
            for number, (handling, begin_ms) in enumerate(zip(held.handlings, authority.begin_ms)):
                event, node = handling.event, handling.node
                if handling.is_charge:
                    end_ms = begin_ms + handling.duration_ms
                    state.charges.append((vehicle, node, begin_ms, end_ms, report.gains_kwh[number]))
                    state.schedule.pass_stop(vehicle)
                    continue
                if (job := job_of(event)) in state.record.returning:
                    ids = instance.jobs[job].id, instance.vehicles[vehicle].id
                    lifted_s, left_s = (
                        state.record.done_ms[pickup_of(job)] / 1000,
                        (begin_ms + instance.handling_ms[event]) / 1000,
                    )
                    state.put_backs.append((*ids, lifted_s, instance.map.nodes[node], left_s))
                self.status.record_handling(event, node, begin_ms)
                state.drivers[job] = vehicle
