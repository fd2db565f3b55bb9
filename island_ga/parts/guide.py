"""The scheduler's side of the search over plans: smooth costs, and new routes from short runs of annealing."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...datasets.instance import Array
from ...planning.scheduling.model import Routes
from ...planning.scheduling.schedule import Schedule, finish_times, links_of
from ...planning.scheduling.terms import MAKESPAN
from ...planning.scheduling.timing import Model, list_routes
from ..chromosome import genome_of, routes_of
from ..jobs.cost_bias import FADED, with_smooth_makespan
from ..jobs.penalties import penalty
from ..jobs.problem import JobProblem
from ..jobs.regions import Region
from ..problem import CostBias
from ..rng import stream
from .patches import PartAnnealer

PLAN_SMOOTHING = 0.3  # in empty legs: the width of the smooth makespan
PROPOSAL_RUNS = 10
PROPOSAL_MOVES = 100  # a run so short that it mostly changes one thing
PART_COOLING = (0.85, 1)  # the stretch of the cooling that a rescheduled part goes through
RESCHEDULING_HEAT = (1.5, 0.1)  # the same where no part can be cut, as multiples of the end temperature
RESCHEDULING_MOVES = 5000  # between two looks at the clock


class ScheduleGuide:
    """See `neighbourhood_search.Guide`."""

    def __init__(self, problem: JobProblem, generator: np.random.Generator) -> None:
        self._problem, self._rng = problem, stream(generator)
        self._width_ms = PLAN_SMOOTHING * problem.leg_ms
        self._region: tuple[Array, Region] | None = None

    def smoothed(self, model: Model, schedule: Schedule) -> Model:
        return with_smooth_makespan(model, self._finish_ms(schedule), self._width_ms)

    def cost(self, schedule: Schedule) -> float:
        model, fitness = self._problem.model, schedule.total + self.penalty(schedule)
        if not model.weights[MAKESPAN]:
            return fitness
        finish_ms = self._finish_ms(schedule)
        smooth = with_smooth_makespan(model, finish_ms, self._width_ms)
        squares = (np.maximum(finish_ms - smooth.target_ms, 0).astype(float) ** 2).sum()
        stand_in_ms = finish_ms.sum() / len(model.ready_ms) + smooth.target_ms - finish_ms.max()
        return fitness + (model.weights[MAKESPAN] * stand_in_ms + smooth.curvature / 2 * squares) / 1000

    def penalty(self, schedule: Schedule) -> float:
        rules, setdown_ms = self._problem.work.penalties, self._problem.model.setdown_ms
        return penalty(rules, links_of(schedule.routes), schedule.time_ms, setdown_ms) if rules.active else 0.0

    def propose(self, routes: Routes, model: Model, places: Array) -> Routes:
        problem, start = self._problem, genome_of(routes)
        genome, temperature = start.copy(), problem.heat[1]
        with problem.using(model):
            if self._region is None or not np.array_equal(self._region[0], places):
                self._region = places, problem.region(start, places)
            for _ in range(PROPOSAL_RUNS):
                problem.anneal(genome, PROPOSAL_MOVES, temperature, temperature, self._rng, region=self._region[1])
                if not np.array_equal(genome, start):
                    break
        return routes_of(genome, problem.genes)

    def reschedule(self, routes: Routes, model: Model, places: Array, shares: Callable[[], float]) -> Routes:
        """The earliest places are annealed: as a part if they can be cut out, since its moves are far quicker."""
        problem, genome = self._problem, genome_of(routes)
        if (done := shares()) >= 1:
            return routes
        with problem.using(model):
            in_turn = problem.places_in_turn(genome)
            places = in_turn[np.isin(in_turn, places)][: problem.window_places]
            if problem.has_batteries or problem.is_queueing:
                region, (hot, cold) = problem.region(genome, places), np.multiply(RESCHEDULING_HEAT, problem.heat[2])
                while done < 1:
                    temperature, bias = hot * (cold / hot) ** done, CostBias(0, FADED)
                    problem.anneal(genome, RESCHEDULING_MOVES, temperature, temperature, self._rng, bias, region=region)
                    done = shares()
            else:
                after = problem.links_of(genome)
                after[places] = self._annealer.anneal(after, places, PART_COOLING, shares, self._rng, alone=True).jobs
                if problem.cost_of(after) < np.inf:
                    list_routes(after, genome[: problem.genes], genome[problem.genes :])
        return routes_of(genome, problem.genes)

    @cached_property
    def _annealer(self) -> PartAnnealer:
        return PartAnnealer(self._problem)

    def _finish_ms(self, schedule: Schedule) -> Array:
        return finish_times(self._problem.model, schedule.routes, schedule.time_ms)
