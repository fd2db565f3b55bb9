"""How the method `islands` spends its budget on a plan.

1. *Searching*: the islands evolve schedules. Now and then their elites are planned, and the delays that those plans
   meet are priced into the search.
2. *Planning*: a long schedule gets its paths by a rolling horizon.
3. *Polishing*: neighbourhood search improves the best plan.

Each stage ends early once the best plan meets the lower bound.
"""

import math

from ...agents.path_planner import Steps
from ...island_ga.parameters import Tuning
from ...planning.scheduling.model import Routes
from ..teams.planner_pool import PlannerPool
from ..teams.search import Search
from .run import Run

SHORTEST_POLISH_S = 0.01
ENDLESS = 1 << 30  # tries, when it is the clock that ends them


class PlanSearch:
    """`steps` is the length of the rolling horizon, or 0 for none. `reserve_s` is kept back for the commit."""

    def __init__(self, run: Run, search: Search, pool: PlannerPool, jobs: int, steps: int, reserve_s: float) -> None:
        self._run, self._search, self._pool = run, search, pool
        self._steps, self._reserve_s = steps, reserve_s
        self._cautions = Tuning.LONG_CAUTION if steps else Tuning.CAUTION
        self._share = Tuning.LONG_SEARCH_SHARE if steps else min(0.85, Tuning.SEARCH_SHARE + jobs / 1000)

    def run(self) -> None:
        """Go through the stages, from where the run's state has got to."""
        state = self._run.paths
        if self._run.budget.timed:
            self._share = state.search_share = state.search_share or self._share_of_time()
        if not state.steps:
            self._evolve()
        self._search.stop()
        self._roll()
        self._polish()

    def finish_early(self) -> None:
        """After an interruption, give the best schedule of a long plan its remaining paths in one quick pass."""
        state = self._run.paths
        if state.steps < self._steps and (state.rolled or self._run.search.living):
            with self._run.budget.spending("paths"):
                self._pool.roll(state, self._starts(), Steps(state.steps, self._steps, self._steps), 0, math.inf)

    def _evolve(self) -> None:
        run, search, state, budget = self._run, self._search, self._run.paths, self._run.budget
        length = budget.total * self._share if budget.timed else budget.total
        rounds, tries = self._count_rounds(length)
        while (remaining := search.remaining(self._share)) and not self._is_optimal():
            search.run_epoch(remaining, self._pool.expected_delays(state, self._cautions))
            remaining = search.remaining(self._share)
            if remaining and 1 - remaining / length >= state.rounds / rounds:
                self._plan_elites(tries)
            self._step_done("searching", self._share * (1 - remaining / length))
        if not self._steps and state.planned_epoch < run.search.epochs and not self._is_optimal():
            self._plan_elites(tries)

    def _plan_elites(self, tries: int) -> None:
        run = self._run
        with run.budget.spending("paths"):
            elites = self._pool.elites(run.search.islands, len(self._cautions))
            self._pool.plan(run.paths, elites[:1] if self._steps else elites, tries, self._planning_seconds())
        run.paths.planned_epoch = run.search.epochs

    def _share_of_time(self) -> float:
        """The search's share, given how long the first plan took. What it finds must still be planned."""
        budget, passes = self._run.budget, 1.3 if self._steps else 2
        spare_s = max(0, self._seconds_left() - passes * self._run.paths.pass_s)
        least_s, most_s = budget.spent_s + Tuning.LEAST_SEARCH_SHARE * spare_s, budget.spent_s + spare_s
        return min(1, max(self._share, least_s / budget.total), most_s / budget.total)

    def _count_rounds(self, length: float) -> tuple[int, int]:
        """How often the elites are planned, and how many plans each shard makes each time."""
        rounds, tries = (Tuning.LONG_ROUNDS, 1) if self._steps else (Tuning.ROUNDS, Tuning.ELITE_PLANS)
        if not self._run.budget.timed:
            return rounds, tries
        passes = int(Tuning.ELITE_SHARE * length / self._run.paths.pass_s)
        return max(1, min(rounds, passes)), max(1, min(tries, passes // rounds))

    def _roll(self) -> None:
        state, budget = self._run.paths, self._run.budget
        while state.steps < self._steps and not self._is_optimal():
            left = self._steps - state.steps
            if budget.timed:
                seconds = self._seconds_left() * (1 - Tuning.LONG_POLISH_SHARE / max(1 - self._share, 0.1))
                if not state.steps and state.best and self._seconds_left() < 0.7 * state.pass_s:
                    return  # a second plan would overrun the budget
                count = min(left, math.ceil(left * self._meeting_s() / max(seconds, 1e-3)))
                tries, seconds = ENDLESS, seconds * count / left
            else:
                count = math.ceil(self._steps * min(1, Tuning.MEETING_TRIES / budget.total))
                count, tries, seconds = min(left, count), math.ceil(budget.total * count / self._steps), math.inf
            with budget.spending("paths"):
                self._pool.roll(
                    state, self._starts(), Steps(state.steps, state.steps + count, self._steps), tries, seconds
                )
            self._step_done("planning", self._share + (1 - self._share) * state.steps / self._steps)

    def _polish(self) -> None:
        state, budget = self._run.paths, self._run.budget
        tries = budget.total * (Tuning.LONG_POLISH_SHARE if self._steps else 1)
        meetings = math.inf if budget.timed else math.ceil(tries / Tuning.MEETING_TRIES)
        while state.best and state.polishes < meetings and not self._is_optimal():
            if (seconds := self._seconds_left()) < SHORTEST_POLISH_S:
                return
            done = state.polishes / meetings
            if budget.timed:
                done = min(1, max(0, 1 - seconds / max(budget.total * (1 - self._share), 1e-3)))
            heat = 0 if self._steps else Tuning.POLISH_HEAT * (1 - done)
            with budget.spending("paths"):
                if budget.timed:
                    self._pool.polish(state, ENDLESS, min(seconds, self._meeting_s()), heat)
                else:
                    self._pool.polish(state, min(Tuning.MEETING_TRIES, math.ceil(tries)), math.inf, heat)
            self._step_done("polishing", 1 if self._steps else self._share + (1 - self._share) * done)

    def _starts(self) -> list[Routes]:
        elites = self._pool.elites(self._run.search.islands, len(self._cautions))
        return [routes[0] for routes in elites] or [self._pool.first_routes]

    def _is_optimal(self) -> bool:
        best = self._run.paths.best
        return best is not None and self._run.meets_bound(best.total)

    def _step_done(self, stage: str, done: float) -> None:
        best = self._run.paths.best
        self._run.step_done(stage, done, best.total if best else None)

    def _meeting_s(self) -> float:
        """How long the planners work before they compare their plans."""
        total_s = self._run.budget.total
        return max(min(Tuning.MEETING_S, total_s / 8), total_s / 40)

    def _planning_seconds(self) -> float:
        """The limit on planning elites. The last ones may overrun a little, or the whole search would be lost."""
        return max(self._seconds_left(), min(2 * self._run.paths.pass_s, 0.25))

    def _seconds_left(self) -> float:
        """Until the commit must begin."""
        budget = self._run.budget
        return budget.total - self._reserve_s - budget.spent_s if budget.timed else math.inf
