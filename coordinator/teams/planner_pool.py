"""The coordinator's side of the path planners: it gives them schedules to plan and plans to improve."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from ...agents.path_planner import Attempts, Effort, PathPlanner, horizons_of
from ...datasets.instance import Array
from ...island_ga.chromosome import genome_of, routes_of
from ...island_ga.island import Island
from ...island_ga.jobs.penalties import Penalties
from ...island_ga.parameters import Parameters
from ...planning.routing import forecast
from ...planning.routing.planner import BlockedLeg, Plan
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import Schedule
from ..engines.engine import Engine
from ..engines.pool import SLOWER
from ..engines.team import Call

MERGE_SHARE = 0.25  # of the time that planners took to find their gains: the most that merging them may take
MOST_SHARDS = 16
LONGEST_UNTANGLE_S = 50  # a guess at how long the complete search takes to use up its steps
SECONDS_A_JOB = 0.01  # a guess at how long planning takes, for telling a long call from a hung one
PLANNING, POLISHING, ROLLING = 1 << 20, 2 << 20, 3 << 20  # set the planners' random streams apart from the islands'


@dataclass
class PathState:
    """What the planners have found so far."""

    best: Plan | None = None
    blocked: BlockedLeg | None = None
    delay_ms: Array | None = None  # what traffic has added to each leg in the plans so far, as `forecast` keeps it
    nearest: dict[str, float] | None = None  # the cost of nearest-vehicle dispatch, if it could be planned
    pass_s: float = 1.0  # how long it last took to plan one schedule in each shard
    rounds: int = 0  # of planning so far: the first plan, and those of the elites
    polishes: int = 0
    first_total: float | None = None  # the cost of the first plan
    rolled: Plan | None = None  # the partial plan of the rolling horizon
    steps: int = 0  # how many steps that horizon has moved
    planned_epoch: int = 0  # after which the islands' elites were last planned
    search_share: float | None = None  # of a budget of time, once that has been settled
    is_stuck: bool = False  # whether the rolling horizon had to be given up

    def offer(self, plan: Plan | None) -> None:
        if plan and (self.best is None or plan.fitness <= self.best.fitness):
            self.best = plan


class PlannerPool:
    """Work is split into shards, as many as islands, so that results do not depend on the number of planners."""

    def __init__(
        self,
        engine: Engine,
        prepared: PreparedInstance,
        penalties: Penalties,
        parameters: Parameters,
        first_routes: Routes,
        shards: int,
        seed: int,
        warm_up: Callable[[], None],
    ) -> None:
        self._seed, self._jobs = seed, len(prepared.instance.jobs)
        self.first_routes, self.horizons = first_routes, horizons_of(prepared)
        self.crowding, self._model = prepared.crowding, prepared.driven
        self.shards = min(shards, MOST_SHARDS)
        recipe = partial(PathPlanner, prepared, penalties, genome_of(first_routes), parameters, warm_up)
        self.team = engine.spawn(recipe, self.shards, opening="price")
        self._extra_ms = np.zeros(2 * self._jobs, np.int64)

    def wait_until_ready(self) -> float:
        """Wait for the planners to start. Returns how many seconds of that they spent on pricing the legs."""
        answers = self.team.wait_until_ready()
        self._extra_ms = answers[0][0]
        return max(seconds for _, seconds in answers)

    def on_empty_map(self, routes: Routes) -> Schedule:
        return self.team.gather([Call("on_empty_map", (routes,), SECONDS_A_JOB * self._jobs)])[0]

    def expected_delays(self, state: PathState, routes: Routes, cautions: tuple[float, ...]) -> list[Array]:
        """What the islands are to add to each leg of routes like these, at each degree of caution."""
        traffic_ms = self._traffic_ms(state, routes)
        return [self._extra_ms + (traffic_ms * caution).astype(np.int64) for caution in cautions]

    def plan(
        self, state: PathState, candidates: list[list[Routes]], tries: int, seconds: float = math.inf
    ) -> list[Attempts]:
        """Plan each shard's candidates, and learn their delays and how long that takes.

        A plan in steps ends with the step in which the seconds run out. Any other is then dropped.
        """
        key, turns = (self._seed, PLANNING + state.rounds), self._turns(len(candidates))
        pass_s = []

        def take(answer: Attempts) -> None:
            pass_s.append(self.team.latest_s * turns / (answer.passes or 1))
            if seconds < math.inf:  # the answer may come after `gather` has returned
                state.offer(answer.best)

        expected_s = SECONDS_A_JOB * self._jobs * tries
        calls = [
            Call("plan", (routes, Effort((*key, shard), tries, seconds / turns)), expected_s, on_answer=take)
            for shard, routes in enumerate(candidates)
        ]
        within_s = seconds if state.rounds else math.inf
        answers: list[Attempts] = [
            answer or Attempts(None, [], None) for answer in self._gather(state, calls, within_s)
        ]
        state.pass_s = max(pass_s, default=state.pass_s)
        for answer in answers:
            state.offer(answer.best)
            state.blocked = answer.blocked or state.blocked
        if delays := [delay_ms for answer in answers for delay_ms in answer.delay_ms]:
            seen = forecast.mean_of_known(delays)
            state.delay_ms = seen if state.delay_ms is None else forecast.mean_of_known([state.delay_ms, seen])
        return answers

    def elites(self, islands: list[Island | None], cautions: int) -> list[list[Routes]]:
        """For each shard, the best genomes of one island.

        Island k has the caution k % `cautions`. Costs at different cautions do not compare, so each has its turn.
        """
        classes = (filter(None, islands[caution::cautions]) for caution in range(cautions))
        ranked = (sorted(members, key=lambda island: island.best.cost) for members in classes)
        chosen = list(filter(None, chain.from_iterable(zip_longest(*ranked))))[: self.shards]
        return [[routes_of(genome, self._jobs) for genome in (i.best.genome, *i.genomes[1:4])] for i in chosen]

    def polish(self, state: PathState, tries: int, seconds: float, heat: float) -> None:
        """Run a neighbourhood search from the best plan in each shard. The best outcome takes in the others' gains."""
        key, end = (self._seed, POLISHING + state.polishes), time.perf_counter() + seconds * (1 + MERGE_SHARE)
        efforts = [Effort((*key, shard), tries, seconds) for shard in range(self._shards_within(seconds))]
        calls = [Call("polish", (state.best, effort, heat), self._expected_s(effort)) for effort in efforts]
        answers = sorted(filter(None, self._gather(state, calls, seconds)), key=lambda answer: answer[0].fitness)
        best, gains = answers[0][0] if answers else None, [gain for _, own in answers[1:] for gain in own]
        if gains and (left_s := min(end - time.perf_counter(), MERGE_SHARE * seconds)) > 0:
            effort = Effort(key, len(gains), left_s)
            best = (
                self._gather(state, [Call("merge", (best, gains, effort), self._expected_s(effort))], left_s)[0] or best
            )
        state.offer(best)
        state.polishes += 1

    def roll(self, state: PathState, starts: list[Routes], count: int, tries: int, seconds: float) -> None:
        """Take so many steps of the rolling horizon in each shard, and go on from the best. `starts` serve the first.

        If all shards are stuck, the horizon is given up: `state.steps` goes to its end, with no plan.
        """
        key, shards = (self._seed, ROLLING + state.steps), self._shards_within(seconds)
        steps, routes = range(state.steps, state.steps + count), state.rolled and state.rolled.schedule.routes
        expected_ms = self._traffic_ms(state, routes or starts[0]).astype(np.int64)
        least_s = state.pass_s * count / self.horizons.steps
        if seconds < 2 * least_s or not tries:  # there is no time to choose, and one shard alone is the quickest
            shards = 1
        calls = []
        for shard in range(shards):
            start, effort = state.rolled or starts[shard % len(starts)], Effort((*key, shard), tries, seconds)
            calls.append(Call("roll", (start, steps, expected_ms, effort), max(least_s, self._expected_s(effort))))
        answers = self._gather(state, calls, max(seconds, 2 * least_s, 0.05)) if shards > 1 else []
        if not any(answers):  # if no planner answered in time, a late plan is better than none
            answers = self.team.gather(calls[:1])
        outcome = min(filter(None, answers), key=lambda answer: answer[1])[0]
        if isinstance(outcome, Plan):
            state.rolled, state.steps = outcome, steps.stop
        else:
            state.rolled, state.steps, state.is_stuck = None, self.horizons.steps, True
            state.blocked = outcome or state.blocked
        if state.steps == self.horizons.steps:
            state.offer(state.rolled)
            state.rolled = None

    def untangle(self, state: PathState, seconds: float, last_chance: bool) -> None:
        """If there is no plan yet, run the complete search. Without a limit in seconds, it has one in steps."""
        if state.best is None:
            call = Call(
                "untangle", (state.blocked, Effort((), 1, seconds), last_chance), min(seconds, LONGEST_UNTANGLE_S)
            )
            state.offer(self.team.gather([call])[0])

    def _traffic_ms(self, state: PathState, routes: Routes) -> Array:
        if state.delay_ms is None:
            return np.zeros(2 * self._jobs)
        return forecast.expected_delays(self._model, state.delay_ms, routes)

    def _gather(self, state: PathState, calls: list[Call], within_s: float) -> list[Any]:
        """A planner must first reserve a plan that is new to it, which can take a good part of a pass."""
        calls = [call._replace(expected_s=call.expected_s + state.pass_s / SLOWER) for call in calls]
        return self.team.gather(calls, within_s, state.pass_s)

    def _expected_s(self, effort: Effort) -> float:
        return effort.seconds if effort.seconds < math.inf else SECONDS_A_JOB * (self._jobs + effort.tries)

    def _shards_within(self, seconds: float) -> int:
        """With a limit in seconds, taking turns would gain nothing, so there is one shard for each planner."""
        return self.shards if seconds == math.inf else math.ceil(self.shards / self._turns(self.shards))

    def _turns(self, shards: int) -> int:
        """How many of these shards one planner does in a row."""
        ready = sum(actor.ready for actor in self.team.actors)
        return max(1, math.ceil(shards / max(1, ready)))
