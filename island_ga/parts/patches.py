"""An island's work on a long schedule: it anneals one part of the incumbent, and sends back that part's links."""

import math
import time
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.scheduling.slack import find_slack, new_slack
from ..jobs.annealing import anneal
from ..jobs.problem import JobProblem
from ..jobs.regions import region_of
from ..jobs.workspace import jobs_only, load, new_work
from ..problem import MOVES_PER_GENERATION, CostBias
from ..rng import stream
from .cutting import Cutter

START_SHARE = 0.75  # of the start temperature: a part has fewer ways back from a bad start than the whole
QUENCH = (0.05, 20)  # over this last share of the cooling, the temperature falls by this further factor
MOVES_AT_ONCE = MOVES_PER_GENERATION // 4  # between two looks at the clock
THRIFT = 0.2  # travel counts so much more in a part, until near the end: it cannot gain from time that it saves


class Task(NamedTuple):
    """A part to anneal, over a stretch of the cooling. It lasts for its seconds if it has any, or its generations."""

    after: Array  # the incumbent
    places: Array
    done: tuple[float, float]  # the share of the cooling at the start and at the end
    generations: int
    key: tuple[int, ...]  # of its random stream
    seconds: float = math.inf

    def share_used(self, moves: int, seconds: float) -> float:
        return moves / (self.generations * MOVES_PER_GENERATION) if self.seconds == math.inf else seconds / self.seconds


class Patch(NamedTuple):
    """The jobs that now follow a task's places."""

    jobs: Array
    moves: int


class PartAnnealer:
    def __init__(self, problem: JobProblem) -> None:
        self._problem, self._sure = problem, new_slack(problem.model)
        self._cutter = Cutter(problem.model, problem.job_ms)

    def improve(self, task: Task) -> Patch:
        """Anneal the task's part, while other islands may be changing the parts beside it."""
        start, calls, rng = time.perf_counter(), count(), stream(np.random.default_rng(task.key))

        def shares() -> float:
            return task.share_used(next(calls) * MOVES_AT_ONCE, time.perf_counter() - start)

        return self.anneal(task.after, task.places, task.done, shares, rng, alone=False)

    def anneal(
        self,
        after: Array,
        places: Array,
        done: tuple[float, float],
        shares: Callable[[], float],
        rng: Array,
        alone: bool,
    ) -> Patch:
        """Anneal a part by itself, until `shares` tells 1. Its new links may deadlock with the rest.

        See `Task` for the first three arguments, and `Cutter.cut` for `alone`.
        """
        problem, whole = self._problem, self._problem.work
        model = problem.guiding_model(after, CostBias(0, done[1]))
        load(model, whole, after)
        find_slack(jobs_only(model), after, whole.timing, self._sure)
        part = self._cutter.cut(model, whole, self._sure, places, THRIFT * min(1, 10 * (1 - done[1])), alone)
        jobs = part.places[: len(part.model.pickup_ms)]
        work = new_work(part.model, whole.penalties.of_part(jobs, whole.current.owner), whole.leeway, whole.queue_price)
        load(part.model, work, part.after)
        region = region_of(part.model, work.current.after, work.current.owner, part.is_open, problem.neighbours)
        moves = 0
        while (share := shares()) < 1 or not moves:
            temperature = self._temperature(done[0] + min(share, 1) * (done[1] - done[0]))
            anneal(part.model, work, region, MOVES_AT_ONCE, temperature, temperature, rng)
            moves += MOVES_AT_ONCE
        patched, (own, following) = after.copy(), part.links(work.current.after)
        patched[own] = following
        return Patch(patched[places], moves)

    def _temperature(self, done: float) -> float:
        hot, cold = START_SHARE * self._problem.heat[0], self._problem.heat[2]
        return hot * (cold / hot) ** done / QUENCH[1] ** max(0, 1 - (1 - done) / QUENCH[0])
