"""Islands that share one long schedule: each anneals a part, and TCX crosses its patch into the incumbent.

The cuts between parts must move, and they can only do so where neighbouring parts are free at the same moment. So under
a budget of time, too, islands work in *rounds*. The clock ends a round for all at once, however much each has done.

The incumbent is kept as the annealing run of every island, so a checkpoint looks as it does with populations.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...datasets.instance import Array
from ...island_ga.island import AnnealingRun, Island, Migrant
from ...island_ga.jobs.problem import JobProblem
from ...island_ga.parts.incumbent import Claim, Incumbent
from ...island_ga.parts.patches import Patch, Task
from ...island_ga.problem import MOVES_PER_GENERATION
from ..engines.team import Actor, Call
from .search import COUNTED_EPOCH_S, Search, SearchSetup

DEALING = 4  # a round lasts at least so many times as long as drawing its parts, or the coordinator could not keep up
UPSET = 1.1  # a schedule is upset by delays that raise its cost by this factor
FIRST_GENERATION_S = 0.04  # a guess, until one has been timed
ROOMY_SHARE = 0.3  # if no more of the schedule than this is claimed, a new part can be cut at any time
GRACE = 0.4  # of a round: within so much of its end, the next one begins when all patches are in


class PartSearch(Search):
    """`problem` is the coordinator's own copy, with which it draws parts and prices children.

    `construct` builds a first schedule that allows for the given delays.
    """

    def __init__(self, setup: SearchSetup, problem: JobProblem, construct: Callable[[Array], Array] | None) -> None:
        super().__init__(setup)
        self._problem, self._construct = problem, construct
        self._run = self._resumed_run()
        self._incumbent = Incumbent(problem, self._run)
        self._begun = sum(island.offspring for island in self._state.living)  # parts
        self._working: dict[int, int] = {}  # under a budget of time: the islands at work, each with its round
        self._cooled_at, self._rounds, self._round_ends, self._round_s = math.inf, 0, -math.inf, 0.0
        self._generation_s = FIRST_GENERATION_S  # with the cutting of its part
        self._shortest_s = self._length / 2  # patches come far too often for new delays to be worked out after each
        self._dealing_s = 0.0  # how long it takes to draw a part

    def begin(self, remaining: float, delays_ms: list[Array] | None = None) -> None:
        """All islands expect the last of the delays, since they share a schedule.

        Delays that a long schedule has not allowed for pile up at its stations. Parts would mend that by calling idle
        vehicles back to work, which takes them long to undo. So if the first delays upset it, it is built anew.
        """
        super().begin(remaining, delays_ms)
        if delays_ms and not np.array_equal(delays_ms[-1], self._problem.model.delay_ms):
            cost = self._incumbent.best_cost
            self._problem.expect_delays(delays_ms[-1])
            self._incumbent.price()
            if self._construct and not self._state.epochs and self._incumbent.best_cost > UPSET * cost:
                self._incumbent.start_anew(self._construct(delays_ms[-1]))

    def _resumed_run(self) -> AnnealingRun:
        """The run of the best island, which may have been a population's. With no island, it begins at the seed."""
        problem, living = self._problem, self._state.living
        if not living:
            return AnnealingRun(problem.seed.copy(), problem.seed, problem.heat[0], problem.settled)
        island = min(living, key=lambda island: island.best.cost)
        if island.annealing and not len(island.genomes):
            return replace(island.annealing, best=island.best.genome)
        return AnnealingRun(island.best.genome, island.best.genome, problem.heat[0], done=1 - 1e-3)

    def _run_counted(self, generations: float) -> None:
        length, done, numbers = int(self._generations(generations)), self._run.done, range(len(self._state.islands))
        cooling = done, done + (1 - done) * length / generations
        claims, tasks = zip(*(self._claim(len(numbers), cooling, length) for _ in numbers))
        patches = self.team.gather([self._call(task) for task in tasks])
        self._run.done = cooling[1]
        for number, claim, patch in zip(numbers, claims, patches):
            self._take(number, claim, patch)

    def _next_call(self, actor: Actor) -> Call | None:
        """The island that is furthest behind takes the next part. The clock does the cooling."""
        islands, now = self._state.islands, time.perf_counter()
        waiting = set(range(len(islands))) - self._working.keys()
        generations = int(self._generations(math.inf))
        if not (waiting and self._can_deal(now, generations) and (left_s := self._seconds_for_a_call())):
            return None
        seconds = min(self._round_ends - now, left_s)
        number = min(waiting, key=lambda number: (island.generations if (island := islands[number]) else 0, number))
        since_s, self._cooled_at = max(0, now - self._cooled_at), now
        self._run.done = done = self._run.done + (1 - self._run.done) * since_s / (since_s + left_s)
        cooling = done, done + (1 - done) * seconds / left_s
        claim, task = self._claim(len(self.team.actors), cooling, generations)
        self._dealing_s += (time.perf_counter() - now - self._dealing_s) / 4
        self._working[number] = self._rounds
        return self._call(task._replace(seconds=seconds))._replace(
            within_s=left_s,
            on_answer=partial(self._take_timed, number, claim),
            on_loss=partial(self._release, number, claim),
        )

    def _can_deal(self, now: float, generations: int) -> bool:
        """Whether a round is under way, or can begin now. A patch that is late holds up one round at most."""
        if now < self._round_ends - GRACE * self._round_s:
            return True
        are_due = self._rounds in self._working.values() and now < self._round_ends + GRACE * self._round_s
        if are_due and self._incumbent.claimed_share > ROOMY_SHARE:
            return False
        self._rounds += 1
        self._round_s = max(generations * self._generation_s, DEALING * len(self.team.actors) * self._dealing_s)
        self._round_ends = now + self._round_s
        return True

    def _generations(self, remaining: float) -> float:
        return min(self._interval or 1, remaining)

    def _claim(self, workers: int, cooling: tuple[float, float], generations: int) -> tuple[Claim, Task]:
        key, self._begun = (self._seed, self._begun), self._begun + 1
        claim = self._incumbent.claim(workers, np.random.default_rng(key))
        return claim, Task(self._incumbent.after, claim.places, cooling, generations, (*key, 1))

    def _call(self, task: Task) -> Call:
        return Call("improve", (task, self._delays_ms[-1] if self._delays_ms else None), COUNTED_EPOCH_S)

    def _take_timed(self, number: int, claim: Claim, patch: Patch) -> None:
        self._generation_s += (self.team.latest_s * MOVES_PER_GENERATION / patch.moves - self._generation_s) / 4
        self._take(number, claim, patch)

    def _take(self, number: int, claim: Claim, patch: Patch) -> None:
        islands, run = self._state.islands, self._run
        self._note_report(number, [self._incumbent.cross(number, claim, patch)])
        self._release(number, claim)
        best = Migrant(number, run.best, self._incumbent.best_cost)
        island = islands[number] = islands[number] or Island(np.empty((0, len(run.best)), np.int32), np.empty(0), best)
        island.moves += patch.moves
        island.generations = island.moves // MOVES_PER_GENERATION
        island.offspring, island.crossovers = island.offspring + 1, island.crossovers + 1
        island.annealing_runs += 1
        for other in self._state.living:
            other.genomes, other.costs, other.best, other.annealing = other.genomes[:0], other.costs[:0], best, run

    def _release(self, number: int, claim: Claim) -> None:
        self._working.pop(number, None)
        self._incumbent.release(claim)
