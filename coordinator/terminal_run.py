"""The main job: instance in, islands, paths, commit, result out."""

import math
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from itertools import pairwise
from typing import Any

from ..agents.vehicle import Orders
from ..agents.warm_up import warm_up
from ..datasets.errors import NoPlanError
from ..datasets.instance import SETDOWN, Instance
from ..datasets.result import Result, result_table
from ..island_ga.chromosome import genome_of, routes_of
from ..island_ga.exhaustive import best_of_all, check_enumerable
from ..island_ga.job_problem import JobProblem
from ..island_ga.penalties import new_penalties
from ..planning.dispatch import RULES, nearest
from ..planning.model import Routes, prepare
from ..planning.planner import check_starts
from ..planning.roads import FAR
from ..planning.schedule import Schedule, timed
from .engine import Engine
from .fleet import Fleet, orders_for
from .paths import Paths
from .run import Run
from .search import Search

ELITE_PLANS = 4  # for each lane in a round, unless that would take an eighth of the time
ROUNDS = 8  # how often the islands' elites are planned
POLISH_TRIES = 50  # between two meetings of the planners, when the budget is in generations
POLISH_S = 0.5  # the same, in seconds
POLISH_HEAT = 0.5  # at first, as a share of the temperature that a child starts at


class TerminalRun:
    """Making one does all that needs no engine, and so refuses a hopeless instance before any is started."""

    def __init__(self, instance: Instance, run: Run, *, paths: bool) -> None:
        self._instance, self._run, method = instance, run, run.method
        if method.name == "exhaustive":
            check_enumerable(len(instance.jobs), len(instance.vehicles))
        self._warm_search, self._warm_paths = partial(warm_up, jobs=method.name), partial(warm_up, paths=True)
        run.tell("preparing")
        warm_up(jobs="nearest")
        with run.budget.spending("search"):
            self._terminal = terminal = prepare(instance, paths=paths)
            self._nearest = nearest(terminal, terminal.driven)
        if paths:
            check_starts(instance, terminal.roads)
        self._penalties = new_penalties(instance, method.contention, method.least_vehicles, method.most_vehicles)
        self._make_problem = partial(
            JobProblem, terminal.driven, terminal.knots, self._penalties, genome_of(self._nearest)
        )
        # The part of a plan's time that is for searching. A large instance needs it more than it needs polishing.
        self._share = min(0.85, 0.5 + len(instance.jobs) / 1000)
        self.evolves = method.evolves and bool(instance.jobs)

    def schedule(self, engine: Engine) -> Result:
        search = self._start_search(engine)
        schedule = timed(self._terminal.model, self._find_routes(search))
        self._check_reach(schedule.routes)
        baseline = {"nearest": timed(self._terminal.model, self._nearest).cost}
        events = [(vehicle, job) for vehicle, jobs in enumerate(schedule.routes.lists()) for job in jobs]
        time_ms = schedule.time_ms.tolist()
        return self._result(
            schedule, {job: (v, time_ms[2 * job], time_ms[2 * job + 1]) for v, job in events}, None, baseline
        )

    def plan(self, engine: Engine) -> Result:
        run, state = self._run, self._run.paths
        fleet = Fleet(engine, self._instance)
        run.tell("starting")
        self._warm_paths()
        paths = Paths(engine, self._terminal, self._penalties, run.count_islands(engine), run.seed, self._warm_paths)
        search = self._start_search(engine, fleet.orders)
        paths.wait_until_ready(run.budget)
        if not state.rounds:
            with run.budget.spending("paths"):
                (first,) = paths.plan(state, [[self._nearest]], 1)
                state.nearest = first.schedule.cost if first else None
                paths.untangle(state, run.budget, last_chance=False)
        if search and run.method.name == "islands":
            with run.interruptible():
                self._search_with_paths(search, paths)
                self._polish(paths)
        else:
            routes, state.best = self._find_routes(search), None
            with run.budget.spending("paths"):
                paths.plan(state, [[routes]], 1)
        with run.budget.spending("paths"):
            paths.untangle(state, run.budget, last_chance=True)
            assert state.best
            fleet.commit(orders_for(self._instance, state.best, fleet.version + 1))
            orders = fleet.orders()
            beside = {"nearest": state.nearest, "empty_map": paths.on_empty_map(state.best.schedule.routes).cost}
        begins = {duty.event: (v, duty.begin_ms) for v, held in enumerate(orders) for duty in held.duties}
        work = {job: (*begins[2 * job], begins[2 * job + 1][1]) for job in range(len(self._instance.jobs))}
        return self._result(state.best.schedule, work, orders, beside | {"version": fleet.version})

    def _start_search(self, engine: Engine, wait_for_others: Callable[[], object] = lambda: None) -> Search | None:
        run, search = self._run, None
        if self.evolves:
            run.tell("starting")
            self._warm_search()
            search = Search(
                engine, self._make_problem, run.method, run.count_islands(engine), run.seed, self._warm_search
            )
            search.wait_until_ready(run.budget)
        wait_for_others()
        return search

    def _find_routes(self, search: Search | None) -> Routes:
        """What the method finds without a look at paths."""
        run, jobs = self._run, len(self._instance.jobs)
        if search:
            with run.interruptible():
                run.evolve(search)
            return routes_of(run.search.best.genome, jobs) if run.search.best else self._nearest
        with run.budget.spending("search"):
            if run.method.name == "exhaustive" and jobs:
                return routes_of(best_of_all(self._make_problem()), jobs)
            return RULES.get(run.method.name, nearest)(self._terminal, self._terminal.driven)

    def _search_with_paths(self, search: Search, paths: Paths) -> None:
        """The islands price the delays that the planners met in their elites' plans."""
        run, state, budget = self._run, self._run.paths, self._run.budget
        length = budget.total * self._share if budget.timed else budget.total
        while remaining := search.remaining(run.search, budget, self._share):
            search.run_epoch(run.search, budget, remaining, paths.expected_delays(state, len(run.search.islands)))
            remaining = search.remaining(run.search, budget, self._share)
            if 1 - remaining / length >= state.rounds / ROUNDS or not remaining:
                with budget.spending("paths"):
                    tries = (
                        min(ELITE_PLANS, max(1, int(length / ROUNDS / 8 / state.pass_s)))
                        if budget.timed
                        else ELITE_PLANS
                    )
                    paths.plan(state, paths.elites(run.search.living), tries, self._seconds_left())
            run.step_done("searching", self._share * (1 - remaining / length), state.best.total if state.best else None)

    def _polish(self, paths: Paths) -> None:
        run, state, budget = self._run, self._run.paths, self._run.budget
        meetings = math.inf if budget.timed else math.ceil(budget.total / POLISH_TRIES)
        while state.best and state.polishes < meetings and (seconds := self._seconds_left()) > 0.02:
            done = (
                (budget.spent_s / budget.total - self._share) / (1 - self._share)
                if budget.timed
                else state.polishes / meetings
            )
            heat = POLISH_HEAT * (1 - done)
            with budget.spending("paths"):
                if budget.timed:
                    paths.polish(state, 1 << 30, min(seconds, max(POLISH_S, budget.total / 40)), heat)
                else:
                    paths.polish(state, min(POLISH_TRIES, int(budget.total)), math.inf, heat)
            run.step_done("polishing", self._share + (1 - self._share) * done, state.best.total)

    def _seconds_left(self) -> float:
        """Until the commit must begin."""
        budget = self._run.budget
        return budget.total * 0.99 - 0.1 - budget.spent_s if budget.timed else math.inf

    def _check_reach(self, routes: Routes) -> None:
        instance, empty_ms = self._instance, self._terminal.model.empty_ms
        for vehicle, jobs in enumerate(routes.lists()):
            for place, job in pairwise([len(instance.jobs) + vehicle, *jobs]):
                if empty_ms[place, job] >= FAR:
                    raise NoPlanError(
                        f"No schedule was found in which a vehicle can still get to job {instance.jobs[job].id} after "
                        "its other jobs. Check the one-way links."
                    )

    def _result(
        self,
        schedule: Schedule,
        work: dict[int, tuple[int, int, int]],
        orders: list[Orders] | None,
        more: dict[str, Any],
    ) -> Result:
        """`work` gives each job's vehicle, and when its pickup and its set-down begin."""
        instance, name, search = self._instance, self._instance.map.nodes, self._run.search
        jobs = [
            (
                job.id,
                instance.vehicles[vehicle].id,
                name[job.origin],
                name[job.destination],
                start / 1000,
                (end + instance.spec.handling_ms[SETDOWN]) / 1000,
            )
            for job, (vehicle, start, end) in zip(instance.jobs, map(work.__getitem__, range(len(work))))
        ]
        visits = [
            (vehicle.id, name[node], arrive / 1000, None if depart is None else depart / 1000)
            for vehicle, held in zip(instance.vehicles, orders or ())
            for node, arrive, depart in held.trajectory
        ]
        tables: dict[str, list[tuple[Any, ...]]] = {
            "schedule": jobs,
            "trajectories": visits,
            "progress": search.progress,
            "migrations": search.migrations,
        }
        summary = {"cost": schedule.cost, **more, **self._run.summary(), "straddle": version("straddle")}
        return Result(
            **{k: result_table(k, rows) for k, rows in tables.items() if rows or k == "schedule"}, summary=summary
        )
