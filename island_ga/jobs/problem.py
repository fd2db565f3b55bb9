"""The terminal's work as a problem for the GA: genes are jobs, and routes are vehicles."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import pickup_of
from ...planning.kernels.jit import kernel
from ...planning.network.roads import FAR
from ...planning.scheduling.coupled_jobs import CoupledJobs
from ...planning.scheduling.leg_table import leg_times
from ...planning.scheduling.model import Routes
from ...planning.scheduling.schedule import links_of
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT
from ...planning.scheduling.timing import (
    END,
    Model,
    Timing,
    evaluate,
    link_routes,
    list_routes,
)
from ..parameters import Parameters
from ..problem import MOVES_PER_GENERATION, UNBIASED, CostBias
from .annealing import Work, anneal
from .cost_bias import biased, with_smooth_makespan
from .penalties import Penalties, penalty
from .regions import Region, region_of
from .repair import Repair, new_repair, repair
from .workspace import in_turn, jobs_only, load, new_work

TEMPERATURES = (1.2, 0.5, 0.07)  # in units: where a founder starts, where a child starts, and where both end
NEIGHBOURS = 32
WARM_START = 0.6  # how far into its cooling a run begins that starts from a given schedule
LEEWAY = 0.4  # in units: by how much more than the whole move may cost, a part of it may
MOVES_PER_PAIR = 400  # of jobs: beyond that length, more runs are better than longer ones
WINDOW_PLACES = (200, 5)  # the least places in a window of time: in all, and for each vehicle
WINDOW_STRIDE = 0.45  # of its length: how far the window moves with each generation
ANCHORED = 0.1  # windows are used if the rules, not the vehicles, set the time of this share of jobs
WHOLE_SHARE = 0.25  # of generations still work on the whole schedule then
NEAR_SHARE = 0.4  # of generations work on the first window, in replanning
WIDEST = 4.0  # in empty legs: the width of the smooth makespan at a run's start
# By the run's seed: the weight of the mean end of a route beside it, and that width at the run's end.
SMOOTHINGS = ((1.0, 0.1), (0.3, 0.1), (0.0, 0.1), (0.3, 1.0), (0.0, 4.0))


class JobProblem:
    """See `Problem`. A *unit* is the cost of a typical empty leg of the first schedule, whose genome is `seed`.

    `given` is the share of its jobs that an earlier search has placed. With `near_first`, the early part of the
    schedule gets more of the moves.
    """

    least = 0

    def __init__(
        self,
        model: Model,
        groups: CoupledJobs,
        penalties: Penalties,
        seed: Array,
        given: float = 0,
        near_first: bool = False,
        parameters: Parameters | None = None,
    ) -> None:
        self.settled, self.near_first, self.parameters = WARM_START * given**2, near_first, parameters or Parameters()
        self.model, self._groups, self.seed = model, groups, seed
        self.genes, self.routes = len(model.pickup_ms), len(model.ready_ms)
        self.thesis_settings = (100 if self.genes <= 50 else 200, 0.5)  # Tables 5-1 and 5-2
        self.moves_per_child, self.neighbours = MOVES_PER_PAIR * self.genes**2, self.parameters.neighbours or NEIGHBOURS
        self.window_places = max(WINDOW_PLACES[0], WINDOW_PLACES[1] * self.routes)
        self._repair = new_repair(groups, self.routes)
        self.work = new_work(model, penalties.of_part(np.arange(self.genes)))  # threads must not share scratch space
        self.leg_ms, self.job_ms, queue_price = self._measure_seed()
        self.is_seed_anchored = self._is_anchored(seed)
        self.has_batteries = bool(len(model.energy.vehicles))  # a battery ties its route together from end to end
        weights = model.weights
        # Whether a delay mostly costs by what it does to all later jobs, so that no period can be priced by itself.
        self.is_queueing = bool(queue_price > max(weights[TRAVEL], weights[VEHICLE_WAIT]))
        price = max(weights[TRAVEL], weights[VEHICLE_WAIT]) + 2 * weights[MAKESPAN] / self.routes + queue_price
        unit = self.leg_ms / 1000 * (price or weights.max() or 1)
        self.heat = self.parameters.temperatures(TEMPERATURES, unit)
        self.work = self.work._replace(leeway=float(LEEWAY * unit), queue_price=queue_price)

    def expect_delays(self, delay_ms: Array) -> None:
        """From now on, add so much to the leg that ends at each event."""
        self.model = self.model._replace(delay_ms=delay_ms.astype(np.int64))

    @contextmanager
    def using(self, model: Model) -> Iterator[None]:
        """Work on a variant of the model, with other times or prices, for the length of the block."""
        own, self.model = self.model, model
        try:
            yield
        finally:
            self.model = own

    def score(self, genomes: Array, rows: Array, costs: Array) -> None:
        _score(self.model, self._groups, self.work, self._repair, genomes, rows, costs)

    def anneal(
        self,
        genome: Array,
        moves: int,
        hot: float,
        cold: float,
        rng: Array,
        bias: CostBias = UNBIASED,
        step: int = 0,
        region: Region | None = None,
    ) -> Array:
        """See `Problem`. Only the links of `region` change, if one is given."""
        after, work, best = self.links_of(genome), self.work, genome.copy()
        model = self.guiding_model(after, bias)
        if region is None:
            region = self._draw_region(genome, step, rng) if moves >= MOVES_PER_GENERATION else self._whole
        work.current.after[:] = after
        anneal(model, work, region, moves, hot, cold, rng)
        list_routes(work.current.after, genome[: self.genes], genome[self.genes :])
        list_routes(work.best_after, best[: self.genes], best[self.genes :])
        return best

    def guiding_model(self, after: Array, bias: CostBias) -> Model:
        """The model with the prices of this point of a run, and with a smooth makespan that fits this schedule."""
        model, current = biased(self.model, bias), self.work.current
        if not model.weights[MAKESPAN] or model.curvature:
            return model
        load(self.model, self.work, after)
        finish_ms = current.free_ms[: self.genes][after[: self.genes] == END]
        mean_share, narrow = SMOOTHINGS[bias.seed % len(SMOOTHINGS)]
        width_ms = self.leg_ms * WIDEST * (narrow / WIDEST) ** bias.done
        return with_smooth_makespan(model, finish_ms, width_ms, mean_share)

    def cost_of(self, after: Array) -> float:
        """The cost of a schedule with its penalties, or infinity if it breaks a rule."""
        return fitness(self.model, after, self.work.timing, self.work.penalties)

    def links_of(self, genome: Array) -> Array:
        """The job that follows each place, or END."""
        return links_of(Routes(genome[: self.genes], genome[self.genes :]))

    def places_in_turn(self, genome: Array) -> Array:
        """See `in_turn`."""
        return in_turn(self.model, self._load(genome))

    def region(self, genome: Array, places: Array) -> Region:
        """The region in which the links from `places` may change."""
        current, is_open = self._load(genome).current, np.zeros(self.genes + self.routes, bool)
        is_open[places] = True
        return region_of(self.model, current.after, current.owner, is_open, self.neighbours)

    def _is_anchored(self, genome: Array) -> bool:
        """Whether the rules fix so many jobs' times that a change in one period seldom reaches far into the next."""
        timing, events = self._load(genome).timing, 2 * self.genes
        anchored = (timing.time_ms[:events] == timing.allowed_ms[:events]).reshape(-1, 2).any(axis=1)
        return bool(anchored.sum() >= ANCHORED * self.genes)

    def _draw_region(self, genome: Array, step: int, rng: Array) -> Region:
        """For one generation on a long schedule: mostly a window of time, if time holds the schedule in place."""
        size, count = self.window_places, self.genes + self.routes
        if count < 1.5 * size:
            return self._whole
        generator = np.random.default_rng(int(rng[0]))
        if self.near_first and generator.random() < NEAR_SHARE:
            return self.region(genome, self.places_in_turn(genome)[:size])
        if generator.random() < WHOLE_SHARE or not self._is_anchored(genome):
            return self._whole
        # Windows move forwards in time, because a station that is late can only gain if its first delay goes first.
        first = int(step * WINDOW_STRIDE * size) % count - size // 2
        return self.region(genome, self.places_in_turn(genome)[max(0, first) : first + size])

    @cached_property
    def _whole(self) -> Region:
        return self.region(self.seed, np.arange(self.genes + self.routes))

    def _load(self, genome: Array, model: Model | None = None) -> Work:
        load(model or self.model, self.work, self.links_of(genome))
        return self.work

    def _measure_seed(self) -> tuple[float, float, float]:
        """The seed's mean empty leg and mean job, and what a delay of a typical pickup costs the later jobs."""
        if not self.genes:
            return 1, 1, 0
        model, jobs = self.model, np.arange(self.genes)
        work = self._load(self.seed, jobs_only(model)._replace(weights=0 * model.weights))
        legs_ms = leg_times(model.approach, work.timing.profile[jobs], work.current.before[jobs], jobs)
        legs_ms, carry_ms = legs_ms[(legs_ms >= 0) & (legs_ms < FAR // 4)], model.carry_ms.min(axis=0).mean()
        leg_ms = float(max(legs_ms.mean() if len(legs_ms) else 0, carry_ms / 20, 1))
        queue_price = np.median(work.slack.price[pickup_of(jobs)]) / 2
        return leg_ms, float(leg_ms + carry_ms + model.setdown_ms.mean()), float(queue_price)


@kernel
def fitness(model: Model, after: Array, timing: Timing, penalties: Penalties) -> float:
    """The cost and the penalties."""
    cost = evaluate(model, after, timing)
    return cost if cost == np.inf else cost + penalty(penalties, after, timing.time_ms, model.setdown_ms)


@kernel
def _score(
    model: Model, groups: CoupledJobs, work: Work, scratch: Repair, genomes: Array, rows: Array, costs: Array
) -> None:
    jobs, after = len(model.pickup_ms), work.current.after
    for row in rows:
        order, counts = genomes[row, :jobs], genomes[row, jobs:]
        link_routes(order, counts, after)
        costs[row] = fitness(model, after, work.timing, work.penalties)
        if costs[row] == np.inf:
            repair(groups, model.eligible, order, counts, scratch, after)
            list_routes(after, order, counts)
            costs[row] = fitness(model, after, work.timing, work.penalties)
