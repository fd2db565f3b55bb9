"""The terminal's work as a problem for the GA: genes are jobs, and routes are vehicles."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP
from ...planning.kernels.jit import kernel
from ...planning.network.roads import FAR
from ...planning.scheduling.coupled_jobs import CoupledJobs
from ...planning.scheduling.leg_table import leg_times
from ...planning.scheduling.retiming import new_undo_log
from ...planning.scheduling.slack import new_slack
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT
from ...planning.scheduling.timing import (
    END,
    Model,
    Timing,
    evaluate,
    link_routes,
    list_routes,
    new_timing,
)
from ..parameters import Tuning
from ..problem import UNBIASED, CostBias
from .annealing import Work, adopt, anneal
from .cost_bias import biased, with_smooth_makespan
from .moves import new_current
from .penalties import Penalties, penalty
from .regions import Region, region_of
from .repair import Repair, new_repair, repair


class JobProblem:
    """See `Problem`.

    `seed` is the genome of a first schedule, from which the temperatures take their scale. `given` is the share of its
    jobs that an earlier search has placed. With `near_first`, the early part of the schedule gets more of the moves.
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
    ) -> None:
        self.settled, self._near_first = Tuning.WARM_START * given**2, near_first
        self.model, self._groups, self.seed = model, groups, seed
        self.genes, self.routes = len(model.pickup_ms), len(model.ready_ms)
        self.thesis_settings = (100 if self.genes <= 50 else 200, 0.5)  # Tables 5-1 and 5-2
        self.moves_per_child = Tuning.MOVES_PER_PAIR * self.genes**2
        self.window_places = max(Tuning.WINDOW_PLACES[0], Tuning.WINDOW_PLACES[1] * self.routes)
        self._repair, current = new_repair(groups, self.routes), new_current(model)
        self.penalties = penalties.of_part(np.arange(self.genes))  # threads must not share scratch space
        scratch = new_timing(model), new_slack(model), new_undo_log(model), self.penalties, current.after.copy()
        self._work = Work(current, *scratch, 0.0, 0.0)
        self.leg_ms, queue_price = self._measure_seed()
        weights = model.weights
        price = max(weights[TRAVEL], weights[VEHICLE_WAIT]) + 2 * weights[MAKESPAN] / self.routes + queue_price
        unit = self.leg_ms / 1000 * (price or weights.max() or 1)
        self.heat = (Tuning.FOUNDER_HEAT * unit, Tuning.CHILD_HEAT * unit, Tuning.COLD * unit)
        self._work = self._work._replace(leeway=float(Tuning.LEEWAY * unit), queue_price=queue_price)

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
        _score(self.model, self._groups, self._work, self._repair, genomes, rows, costs)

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
        model, work, best = biased(self.model, bias), self._work, genome.copy()
        if model.weights[MAKESPAN] and not model.curvature:
            self._load(genome)
            finish_ms = work.current.free_ms[: self.genes][work.current.after[: self.genes] == END]
            mean_share, narrow = Tuning.SMOOTHINGS[bias.seed % len(Tuning.SMOOTHINGS)]
            wide = Tuning.WIDEST
            width_ms = self.leg_ms * wide * (narrow / wide) ** bias.done
            model = with_smooth_makespan(model, finish_ms, width_ms, mean_share)
        if region is None:
            region = self._draw_region(genome, step, rng) if moves >= Tuning.MOVES_PER_GENERATION else self._whole
        link_routes(genome[: self.genes], genome[self.genes :], work.current.after)
        anneal(model, work, region, moves, hot, cold, rng)
        list_routes(work.current.after, genome[: self.genes], genome[self.genes :])
        list_routes(work.best_after, best[: self.genes], best[self.genes :])
        return best

    def places_in_turn(self, genome: Array) -> Array:
        """The places, by the time at which a vehicle leaves each for a job. A route's end has its own time."""
        current, timing = self._load(genome).current, self._work.timing
        leaves_ms, linked = current.free_ms.copy(), np.flatnonzero(current.after != END)
        jobs = current.after[linked]
        leaves_ms[linked] = timing.time_ms[PICKUP::2][jobs] - leg_times(
            self.model.approach, timing.profile[linked], linked, jobs
        )
        return np.argsort(leaves_ms, kind="stable")

    def is_anchored(self, genome: Array) -> bool:
        """Whether the rules fix so many jobs' times that a change in one period seldom reaches far into the next."""
        timing, events = self._load(genome).timing, 2 * self.genes
        anchored = (timing.time_ms[:events] == timing.allowed_ms[:events]).reshape(-1, 2).any(axis=1)
        return bool(anchored.mean() >= Tuning.ANCHORED)

    def region(self, genome: Array, places: Array) -> Region:
        """The region in which the links from `places` may change."""
        current, is_open = self._load(genome).current, np.zeros(self.genes + self.routes, bool)
        is_open[places] = True
        return region_of(self.model, current.after, current.owner, is_open)

    def _draw_region(self, genome: Array, step: int, rng: Array) -> Region:
        """For one generation on a long schedule: mostly a window of time, if time holds the schedule in place."""
        size, count = self.window_places, self.genes + self.routes
        if count < 1.5 * size:
            return self._whole
        generator = np.random.default_rng(int(rng[0]))
        if self._near_first and generator.random() < Tuning.NEAR_SHARE:
            return self.region(genome, self.places_in_turn(genome)[:size])
        if generator.random() < Tuning.WHOLE_SHARE or not self.is_anchored(genome):
            return self._whole
        # Windows move forwards in time, because a station that is late can only gain if its first delay goes first.
        first = int(step * Tuning.WINDOW_STRIDE * size) % count - size // 2
        return self.region(genome, self.places_in_turn(genome)[max(0, first) : first + size])

    @cached_property
    def _whole(self) -> Region:
        return self.region(self.seed, np.arange(self.genes + self.routes))

    def _load(self, genome: Array, model: Model | None = None) -> Work:
        """Time a sound genome, and make it the current schedule."""
        model, work = model or self.model, self._work
        link_routes(genome[: self.genes], genome[self.genes :], work.current.after)
        evaluate(model, work.current.after, work.timing)
        adopt(model, work.current, work.timing, work.slack)
        return work

    def _measure_seed(self) -> tuple[float, float]:
        """The seed's mean empty leg in milliseconds, and what a delay of a typical pickup costs the later jobs."""
        model, events = self.model, 2 * self.genes
        of_jobs = model._replace(
            price=model.price - model.turn_price * model.is_last_turn,
            weights=0 * model.weights,
            due_price=0 * model.due_price,
        )
        work = self._load(self.seed, of_jobs)
        legs_ms = leg_times(
            model.approach, work.timing.profile[: self.genes], work.current.before[: self.genes], np.arange(self.genes)
        )
        legs_ms = legs_ms[(legs_ms >= 0) & (legs_ms < FAR // 4)]
        least_ms = max(1, model.carry_ms.min(axis=0).mean() / 20) if self.genes else 1
        queue_price = np.median(work.slack.price[PICKUP:events:2]) / 2 if self.genes else 0
        return float(max(legs_ms.mean() if len(legs_ms) else 0, least_ms)), float(queue_price)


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
