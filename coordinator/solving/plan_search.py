"""How the method `islands` spends its budget on a plan.

1. *Searching*: the islands evolve schedules. Now and then their elites are planned, and the delays that those plans
   meet are priced into the search.
2. *Planning*: a rolling horizon gives the best schedule its paths.
3. *Polishing*: neighbourhood search improves the end of the best plan.

The shorter the schedule, the more of it is that end, and the less is left for the rolling horizon to do. Each stage
asks the budget what is left, can stop and go on between any two of its steps, and ends at the lower bound.
"""

import math

import numpy as np

from ...datasets.instance import Array
from ...island_ga.parameters import Parameters
from ...planning.routing.rolling_horizon import Rolled
from ...planning.scheduling.model import Routes
from ..teams.planner_pool import MERGE_SHARE, PlannerPool
from ..teams.search import Search
from .run import Run

FIRST_PLAN_SHARE = 0.25  # of the time that is left: a long first plan stops there, to be finished only if need be
SAMPLE_S = 1.0  # after so long, it has shown the delays and the pace, and SAMPLE_SHARE may stop it sooner
COMMIT_S = 0.01  # about how long a commit takes, and then the following for each job
COMMIT_JOB_S = (0.0002, 0.0004)  # the second holds for a crowd
SAFETY_SHARE = 0.01  # of the time is kept back, too
OVERRUN_SHARE = 0.04  # of the time: by so much a plan in the making may be expected to end late
PASSES_KEPT = 1.5  # the search leaves the time for so many passes of the planner
LEAST_POLISH_SHARE = 0.1  # of what the paths get
ELITE_SHARE = 0.125  # the most of the search's time that planning its elites may take
MEETING_S = 0.5  # between two meetings of the planners
MEETING_TRIES = 50  # the same, under a budget of generations
QUICK_FINISH_S = 1.0  # the most that an interrupted run spends on giving its best schedule paths
CROWDING = (1.5, 2.3)  # from the first to the second, traffic takes over from the routes as what decides the cost
SEARCH_SHARE = (0.6, 0.15)  # of the time, at each of those
# Each of these goes from its first value, for a very long schedule, to its second, for a short one.
ROUNDS = (3, 8)  # how often the islands' elites are planned
ELITE_PLANS = (1, 4)  # for each shard in a round
CAUTIONS = ((0.9, 0.5), (0.9, 1.0))  # how much of the delays of those plans the islands count on, in turn
SAMPLE_SHARE = (0.03, 0.5)  # of the time that is left
POLISH_HEAT = (0, 0.5)  # at first, as a share of a child's temperature


class PlanSearch:
    """If the run `commits` its plan within its budget, time is kept back for that."""

    def __init__(self, run: Run, search: Search, pool: PlannerPool, commits: bool) -> None:
        self._run, self._search, self._pool = run, search, pool
        commit_s = COMMIT_S + COMMIT_JOB_S[pool.horizons.is_crowd] * pool.horizons.jobs
        self._reserve_s = commit_s + SAFETY_SHARE * run.budget.total if commits and run.budget.timed else 0
        self._state, self._budget, self._parameters = run.paths, run.budget, Parameters.of(run.method.parameters)
        self._share = self._parameters.search_share or float(np.interp(pool.crowding, CROWDING, SEARCH_SHARE))
        self._steps, coverage = pool.horizons.steps, pool.horizons.coverage
        self._polish_share = max(coverage ** np.interp(pool.crowding, CROWDING, (1, 2)), LEAST_POLISH_SHARE)
        given = self._parameters.caution
        self._cautions = tuple(map(self._for_length, CAUTIONS)) if given is None else (given,)
        total = run.budget.total
        self._meeting = max(min(MEETING_S, total / 8), total / 40) if run.budget.timed else MEETING_TRIES

    def begin(self) -> float:
        """Set the islands to work, if the clock is running. Returns the seconds that the first plan may take."""
        if not self._state.rounds:
            remaining = self._search.remaining(self._share * self._budget.total)
            self._search.begin(remaining, self._expected_delays())
        left_s = self._budget.left_s if self._steps else math.inf
        return min(FIRST_PLAN_SHARE * left_s, max(SAMPLE_S, self._for_length(SAMPLE_SHARE) * left_s))

    def run(self, begun: Rolled | None) -> None:
        """Go through the stages, from where the run's state has got to. `begun` is an unfinished first plan."""
        state = self._state
        if begun and self._left() < state.pass_s:
            state.rolled, state.steps = begun
        if not state.steps:
            self._evolve()
        self._search.stop()
        with self._budget.spending("paths"):
            self._roll()
            self._polish()

    def finish_early(self) -> None:
        """After an interruption, give the best schedule its remaining paths, if that is quick or the only plan."""
        state = self._state
        left = self._steps - state.steps
        if left and (not state.best or state.pass_s * left / self._steps < QUICK_FINISH_S):
            with self._budget.spending("paths"):
                self._pool.roll(state, self._starts(), left, 0, math.inf)

    def _evolve(self) -> None:
        run, search, state, budget = self._run, self._search, self._state, self._budget
        state.search_share = share = state.search_share or self._search_share()
        until_s, length = share * budget.total, share * budget.total if budget.timed else budget.total
        passes = int(ELITE_SHARE * length / state.pass_s) if budget.timed else 1 << 30
        rounds = max(1, min(round(self._for_length(ROUNDS)), passes))
        tries = max(1, min(round(self._for_length(ELITE_PLANS)), passes // rounds))
        while (remaining := search.remaining(until_s)) and not self._is_optimal():
            if run.search.epochs > state.planned_epoch and 1 - remaining / length >= state.rounds / rounds:
                self._plan_elites(tries)
                continue
            search.run_epoch(remaining, self._expected_delays())
            self._step_done("searching", share * (1 - search.remaining(until_s) / length))
        if self._polish_share > 0.5 and state.planned_epoch < run.search.epochs and not self._is_optimal():
            self._plan_elites(tries)

    def _search_share(self) -> float:
        """The share of the time after which the search ends. What it finds must still be planned."""
        budget, share = self._budget, self._share
        if not budget.timed:
            return share
        spare_s = max(0, self._left() - PASSES_KEPT * self._state.pass_s)
        return (budget.spent_s + share * spare_s) / budget.total

    def _plan_elites(self, tries: int) -> None:
        """The last ones may overrun a little, or the whole search would be lost."""
        pool, state = self._pool, self._state
        with self._budget.spending("paths"):
            elites = pool.elites(self._run.search.islands, len(self._cautions))
            seconds = max(self._budget.left_s - self._reserve_s, min(2 * state.pass_s, 0.25))
            pool.plan(state, elites[: round(self._for_length((1, len(elites))))], tries, seconds)
        state.planned_epoch, state.rounds = self._run.search.epochs, state.rounds + 1

    def _roll(self) -> None:
        state, budget, share = self._state, self._budget, 1 - self._polish_share
        spare = budget.total * (1 - (state.search_share or 1)) - state.pass_s if budget.timed else budget.total
        while (left := self._steps - state.steps) > 0 and not self._is_optimal():
            least_s = 0.7 * state.pass_s * left / self._steps + self._reserve_s
            if state.best and least_s > budget.left_s + OVERRUN_SHARE * budget.total:
                return  # a second plan would overrun the budget
            amount = max(self._left(share * state.steps / self._steps) - self._polish_share * max(0, spare), 1e-3)
            count = min(left, math.ceil(left * self._next_meeting() / max(amount, least_s * budget.timed)))
            self._pool.roll(state, self._starts(), count, *budget.effort(amount * count / left))
            self._paths_done("planning", share * state.steps / self._steps)

    def _next_meeting(self) -> float:
        """Steps can take far longer than expected, so the planners meet more often as the deadline nears."""
        if not self._budget.timed:
            return self._meeting
        return min(self._meeting, max(self._budget.left_s / 3, OVERRUN_SHARE * self._budget.total / 2))

    def _polish(self) -> None:
        state, total = self._state, self._budget.total
        length = self._polish_share * total * (1 - (state.search_share or 0) * self._budget.timed)
        while state.best and not self._is_optimal():
            left = self._left(1 - self._polish_share + state.polishes * self._meeting / total)
            if left < max(0.01, state.pass_s / 4 * (self._budget.timed and not state.polishes)):  # to reserve the plan
                return
            rest = min(1, left / max(length, 1e-3))
            amount = min(left / (1 + MERGE_SHARE * self._budget.timed), self._meeting)
            self._pool.polish(state, *self._budget.effort(amount), self._for_length(POLISH_HEAT) * rest)
            self._paths_done("polishing", 1 - self._polish_share * rest)

    def _left(self, done: float = 0) -> float:
        """What is left until the commit must begin. See `Budget.left`."""
        return self._budget.left(done) - self._reserve_s

    def _for_length(self, values: tuple[float, float]) -> float:
        return values[0] + (values[1] - values[0]) * self._pool.horizons.coverage

    def _expected_delays(self) -> list[Array]:
        return self._pool.expected_delays(self._state, self._starts()[0], self._cautions)

    def _starts(self) -> list[Routes]:
        elites = self._pool.elites(self._run.search.islands, len(self._cautions))
        return [routes[0] for routes in elites] or [self._pool.first_routes]

    def _is_optimal(self) -> bool:
        return self._state.best is not None and self._run.meets_bound(self._state.best.total)

    def _paths_done(self, stage: str, done: float) -> None:
        self._step_done(stage, self._share + (1 - self._share) * done)

    def _step_done(self, stage: str, done: float) -> None:
        self._run.step_done(stage, done, self._state.best.total if self._state.best else None)
