"""Solves an instance with batteries: finds the routes and their charging stops, and has a `JobSolver` do the rest.

The method `islands` anneals the routes and the stops of short work together. For long work it settles which stops there
are, and searches on with the stops as jobs. Every other method finds its routes as if there were no batteries, and the
threshold rule adds the stops.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial

from ...datasets.errors import InputError, NoPlanError
from ...datasets.instance import Instance
from ...datasets.numbering import pickup_of, setdown_of
from ...datasets.results.result import Result
from ...island_ga.electric.problem import ElectricProblem, annealed, fleet_of, warm_up_electric
from ...planning.charging.as_jobs import StopsAsJobs, as_jobs
from ...planning.charging.batteries import Batteries, Margins
from ...planning.charging.itineraries import Charge, Itinerary, Stop, is_feasible, timed_with_stops, trimmed
from ...planning.charging.open_end import with_last_stops_filled, with_top_ups
from ...planning.charging.queues import dealt_out
from ...planning.charging.reach import shortfall_error, within_range
from ...planning.charging.resizing import StopsBefore, kept, merged, resized
from ...planning.charging.threshold import by_threshold
from ...planning.network.travel import RoadNetwork
from ...planning.scheduling.model import PreparedInstance, Routes, prepare
from ...planning.scheduling.situation import Situation
from ..engines.engine import Engine, InlineEngine
from ..teams.budget import Budget
from .job_solver import JobSolver
from .run import Run

SHORT_JOBS = (60, 300)  # up to so many are annealed with their stops: if rules couple the routes, and if none do
PLAN_MARGINS = Margins(arrival=1)  # the reserve pays for detours, also on the way to a charger
SETTLING_GENERATIONS_A_SECOND = 5  # of the budget go to settling which stops there are
MOST_TRIAL_GENERATIONS = 60  # of those, for the search that shows which stops are needed
REPAIR_GENERATIONS = 200
TINY_JOBS = 12  # so few need no such search
LEEWAY = 0.12  # the share of a battery that a stop takes beyond the need, so that the search can change its route
LAST_LEEWAY = 0.05  # the same, once the routes have been searched


class ElectricSolver:
    """See `JobSolver`. `margins` replace the usual ones, and `blocked_ms` says until when nodes cannot be used."""

    def __init__(
        self,
        instance: Instance,
        run: Run,
        *,
        paths: bool,
        situation: Situation | None = None,
        network: RoadNetwork | None = None,
        margins: Margins | None = None,
        blocked_ms: Mapping[int, int] = {},
    ) -> None:
        self._run, self._paths, self._network = run, paths, network
        if paths:
            instance.map.check_drivable()
        run.tell("preparing")
        warm_up_electric()
        with run.budget.spending("search"):
            prepared = prepare(instance, paths=paths, situation=situation, network=network)
            margins = margins or (PLAN_MARGINS if paths else Margins())
            self.batteries = within_range(Batteries.of(prepared, margins, blocked_ms))
        self.prepared = prepared = self.batteries.prepared
        self._plain = JobSolver(instance, run, paths=paths, situation=situation, network=network, prepared=prepared)
        self._is_short = len(instance.jobs) <= SHORT_JOBS[not len(prepared.model.later)]
        self._searches, self.evolves = run.method.name == "islands" and bool(instance.jobs), self._plain.evolves
        if run.method.name == "exhaustive":
            run.notes.append("The method exhaustive does not try charging stops, so it may miss the best.")

    def schedule(self, engine: Engine) -> Result:
        """Find a schedule with its charges, as if vehicles never met."""
        run, model = self._run, self.prepared.model
        self._plain.find_bound(paths=False)
        if self._searches and self._is_short:
            itineraries = self._evolve(engine)
        elif self._searches:
            solver, longer = self.with_stops(engine)
            itineraries = longer.itineraries(solver.routes(engine))
        else:
            itineraries = self._by_rule(engine)
        run.settle(engine)
        self.check(itineraries)
        if self._searches:
            itineraries = [trimmed(self.batteries, vehicle, own) for vehicle, own in enumerate(itineraries)]
        schedule, charges = timed_with_stops(self.batteries, model, itineraries)
        time_ms, routes = schedule.time_ms.tolist(), enumerate(schedule.routes.lists())
        work = [(job, v, time_ms[pickup_of(job)], time_ms[setdown_of(job)]) for v, jobs in routes for job in jobs]
        summary = {"cost": schedule.cost, "nearest": self._dispatch_cost()}
        return self._plain.result(work, None, summary, engine, {"charges": self._rows(charges)})

    def plan(self, engine: Engine, vehicle_actors: int | None = None) -> Result:
        """Find a plan with its charges, and commit it."""
        self._plain.find_bound(paths=True)
        solver, longer = self.with_stops(engine)
        best, work, trajectories, summary = solver.committed_plan(engine, vehicle_actors)
        itineraries, model = longer.itineraries(best.schedule.routes), self.prepared.model
        self.check(itineraries)
        schedule, _ = timed_with_stops(self.batteries, model, itineraries, longer.own_times(best.schedule.time_ms))
        charges = longer.charges(self.batteries, best.schedule)
        summary |= {"cost": schedule.cost}
        if "empty_map" in summary:
            summary["empty_map"] = timed_with_stops(self.batteries, self.prepared.driven, itineraries)[0].cost
        return self._plain.result(work, trajectories, summary, engine, {"charges": self._rows(charges)})

    def with_stops(
        self, engine: Engine, earlier: Sequence[StopsBefore] = (), open_end: bool = False
    ) -> tuple[JobSolver, StopsAsJobs]:
        """Settle which stops there are. Returns the solver of the instance in which they are jobs, and that instance.

        The stops that the vehicles had `earlier` are kept where they still serve. With an `open_end`, more work
        is going to come, and the search charges for that too.
        """
        run = self._run
        if self._searches:
            with run.budget.spending("search"):
                itineraries = self._settle_stops(earlier)
        else:
            itineraries = self._by_rule(engine)
        run.bound = -math.inf  # with stops as jobs, the search's costs lack the time spent on charging
        with run.budget.spending("search"):
            longer = self._as_jobs(itineraries, open_end)
            prepared = self._prepare(longer)
        return self._solver(longer, prepared, run), longer

    def _settle_stops(self, earlier: Sequence[StopsBefore]) -> list[Itinerary]:
        """The effort is counted and not timed, so that a run that is resumed comes to the same stops."""
        budget = self._run.budget
        generations = math.ceil(budget.total * SETTLING_GENERATIONS_A_SECOND if budget.timed else budget.total / 5)
        itineraries = self._first_itineraries(self._plain.first_routes, earlier)
        if not any(isinstance(item, Stop) for own in itineraries for item in own):
            return itineraries
        if self._network is None and len(self.prepared.instance.jobs) > TINY_JOBS:
            longer = self._as_jobs(self._fitted(itineraries, LEEWAY))
            effort = Budget(min(generations, MOST_TRIAL_GENERATIONS), False)
            trial = Run(self._run.method, effort, self._run.seed, islands=2)
            with closing(InlineEngine()) as engine:
                itineraries = longer.itineraries(self._solver(longer, self._prepare(longer), trial).routes(engine))
            trial.finish()
        if self._is_short:
            itineraries = resized(self.batteries, itineraries, 0)
            itineraries = annealed(self.batteries, itineraries, generations, self._run.seed)
        return resized(self.batteries, itineraries, 0) if self._is_short else self._fitted(itineraries, LAST_LEEWAY)

    def _fitted(self, itineraries: list[Itinerary], leeway: float) -> list[Itinerary]:
        """As few stops as will do, each with that leeway."""
        return resized(self.batteries, [merged(self.batteries, *pair) for pair in enumerate(itineraries)], leeway)

    def _as_jobs(self, itineraries: list[Itinerary], open_end: bool = False) -> StopsAsJobs:
        """The search for a plan also sees the queues at the chargers."""
        batteries = self.batteries
        if not self._searches:
            return as_jobs(batteries, itineraries)
        itineraries = with_last_stops_filled(batteries, itineraries) if open_end else itineraries
        itineraries, queued = dealt_out(batteries, itineraries) if self._paths else (itineraries, [])
        return as_jobs(batteries, with_top_ups(batteries, itineraries) if open_end else itineraries, queued)

    def _evolve(self, engine: Engine) -> list[Itinerary]:
        """Spend the whole budget on routes and stops together."""
        run = self._run
        with run.budget.spending("search"):
            first = self._first_itineraries(self._plain.first_routes, repairs=False)
        make_problem = partial(ElectricProblem, fleet_of(self.batteries), first)
        run.tell("starting")
        search = run.start_search(engine, make_problem, warm_up_electric)
        with run.interruptible():
            run.evolve(search)
        problem = make_problem()
        return problem.itineraries(run.search.best.genome if run.search.best else problem.seed)

    def _by_rule(self, engine: Engine) -> list[Itinerary]:
        try:
            routes = self._plain.routes(engine)
        except NoPlanError:
            if self._network is None:
                raise
            routes = self._plain.first_routes  # in a shift, a block has cut a route. It is repaired like a shortfall
        with self._run.budget.spending("search"):
            return self._first_itineraries(routes)

    def _first_itineraries(
        self, routes: Routes, earlier: Sequence[StopsBefore] = (), repairs: bool = True
    ) -> list[Itinerary]:
        """The routes with stops. A vehicle that cannot keep the margins gives them up.

        If one cannot do its route at all, the routes are changed until all can, if `repairs` is set.
        """
        itineraries: list[Itinerary] = []
        failed = []
        for vehicle, route in enumerate(routes.lists()):
            own = kept(self.batteries, vehicle, route, earlier[vehicle]) if earlier else None
            if not own and (own := by_threshold(self.batteries, vehicle, route)) is None:
                self.batteries = self.batteries.without_margins([vehicle])
                own = by_threshold(self.batteries, vehicle, route)
            itineraries.append(list(route) if own is None else own)
            failed += [vehicle] * (own is None)
        return self._repaired(itineraries) if failed and repairs else itineraries

    def _repaired(self, itineraries: list[Itinerary]) -> list[Itinerary]:
        run, method = self._run, self._run.method
        if method.policy:
            name = getattr(method.policy, "__name__", type(method.policy).__name__)
            lacks = shortfall_error(self.batteries, itineraries).cause.partition("in the best, ")[2]
            raise InputError(f"The policy {name} gave routes that no charging makes possible: {lacks}.")
        self.batteries = self.batteries.without_margins(range(len(itineraries)))
        itineraries = annealed(self.batteries, itineraries, REPAIR_GENERATIONS, run.seed, until_feasible=True)
        self.check(itineraries)
        if not self._searches:
            run.notes.append(f"No charging made the routes of the method {method.name} possible, so they were changed.")
        return itineraries

    def check(self, itineraries: list[Itinerary]) -> None:
        """Raise `Impossible` if a battery falls short by rule 12."""
        batteries = self.batteries.without_margins(range(len(itineraries)))
        if not all(is_feasible(batteries, vehicle, own) for vehicle, own in enumerate(itineraries)):
            raise shortfall_error(batteries, itineraries)

    def _prepare(self, longer: StopsAsJobs) -> PreparedInstance:
        return prepare(longer.instance, paths=self._paths, situation=longer.situation, network=self.prepared.network)

    def _solver(self, longer: StopsAsJobs, prepared: PreparedInstance, run: Run) -> JobSolver:
        given = self._plain.given
        return JobSolver(longer.instance, run, paths=self._paths, network=self._network, prepared=prepared, given=given)

    def _dispatch_cost(self) -> dict[str, float] | None:
        """The cost of nearest-vehicle dispatch with the threshold rule, if its batteries last."""
        routes = self._plain.dispatched.lists() if self._plain.dispatched else [[]]
        itineraries = [by_threshold(self.batteries, vehicle, route) for vehicle, route in enumerate(routes)]
        if self._plain.dispatched is None or None in itineraries:
            return None
        return timed_with_stops(self.batteries, self.prepared.model, [own or [] for own in itineraries])[0].cost

    def _rows(self, charges: list[Charge]) -> list[tuple[str, str, float, float, float]]:
        instance = self.prepared.instance
        return [
            (
                instance.vehicles[v].id,
                instance.map.nodes[instance.chargers[charger].node],
                begin / 1000,
                end / 1000,
                kwh,
            )
            for v, charger, begin, end, kwh in sorted(charges, key=lambda charge: (charge.vehicle, charge.begin_ms))
        ]


def solver_for(
    instance: Instance, run: Run, *, paths: bool, situation: Situation | None = None
) -> JobSolver | ElectricSolver:
    """The solver that suits the instance."""
    return (ElectricSolver if instance.has_batteries else JobSolver)(instance, run, paths=paths, situation=situation)
