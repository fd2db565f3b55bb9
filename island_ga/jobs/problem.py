"""The terminal as a problem: genes are jobs, and routes are vehicles."""

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import kernel
from ...planning.network.roads import FAR
from ...planning.scheduling.coupled_jobs import CoupledJobs
from ...planning.scheduling.retiming import new_undo_log
from ...planning.scheduling.slack import new_slack
from ...planning.scheduling.timing import (
    TRAVEL,
    VEHICLE_WAIT,
    Model,
    Timing,
    evaluate,
    link_routes,
    list_routes,
    new_timing,
)
from ..problem import UNBIASED, CostBias
from .annealing import Work, anneal
from .cost_bias import biased
from .moves import new_current
from .penalties import Penalties, penalty
from .repair import Repair, new_repair, repair

NEIGHBOURS = 32
HEAT = (0.5, 0.25, 0.035)  # in units of the cost of a mean empty leg
LEEWAY = 0.2  # in the same units
MOVES_PER_PAIR = 400


class JobProblem:
    least = 0

    def __init__(self, model: Model, groups: CoupledJobs, penalties: Penalties, seed: Array) -> None:
        self.model, self._groups, self.seed = model, groups, seed
        self.genes, self.routes = len(model.carry_ms), len(model.ready_ms)
        self.thesis_settings = (100 if self.genes <= 50 else 200, 0.5)  # Tables 5-1 and 5-2
        nearest = [np.argsort(times, kind="stable")[:NEIGHBOURS].copy() for times in model.approach_ms.T]
        neighbours = np.array(nearest, np.int32).reshape(self.genes, min(NEIGHBOURS, len(seed)))
        penalties = penalties._replace(owner=penalties.owner.copy())  # scratch space, which threads must not share
        self._repair = new_repair(groups, self.routes)
        sample = model.approach_ms[: self.genes].reshape(-1)[:: 1 + 2 * (model.approach_ms.size // 200_000)]
        leg_s = max(sample[sample < FAR].mean(), 1) / 1000 if (sample < FAR).any() else 1
        scale = leg_s * (max(model.weights[TRAVEL], model.weights[VEHICLE_WAIT]) or model.weights.max() or 1)
        self.heat = (HEAT[0] * scale, HEAT[1] * scale, HEAT[2] * scale)
        current = new_current(model, neighbours)
        scratch = new_timing(model), new_slack(model), new_undo_log(model), penalties, current.after.copy()
        self._work = Work(current, *scratch, LEEWAY * scale)
        self.moves_per_child = MOVES_PER_PAIR * self.genes**2

    def expect_delays(self, delay_ms: Array) -> None:
        self.model = self.model._replace(delay_ms=delay_ms.astype(np.int64))

    def score(self, genomes: Array, rows: Array, costs: Array) -> None:
        _score(self.model, self._groups, self._work, self._repair, genomes, rows, costs)

    def anneal(
        self, genome: Array, moves: int, hot: float, cold: float, rng: Array, bias: CostBias = UNBIASED
    ) -> Array:
        best = genome.copy()
        anneal(biased(self.model, bias), self._work, genome, best, moves, hot, cold, rng)
        return best


@kernel
def fitness(model: Model, after: Array, timing: Timing, penalties: Penalties) -> float:
    """The cost and the penalties."""
    cost = evaluate(model, after, timing)
    return cost if cost == np.inf else cost + penalty(penalties, after, timing.time_ms, model.setdown_ms)


@kernel
def _score(
    model: Model, groups: CoupledJobs, work: Work, scratch: Repair, genomes: Array, rows: Array, costs: Array
) -> None:
    jobs, after = len(model.carry_ms), work.current.after
    for row in rows:
        order, counts = genomes[row, :jobs], genomes[row, jobs:]
        link_routes(order, counts, after)
        costs[row] = fitness(model, after, work.timing, work.penalties)
        if costs[row] == np.inf:
            repair(groups, order, counts, scratch, after)
            list_routes(after, order, counts)
            costs[row] = fitness(model, after, work.timing, work.penalties)
