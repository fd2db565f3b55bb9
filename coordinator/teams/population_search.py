"""Islands with populations of their own, which evolve in epochs and send each other their best as migrants."""

import math
import time
from collections import deque
from dataclasses import replace
from functools import partial

from ...agents.island_worker import Report
from ...island_ga.island import Epoch
from ...island_ga.topology import sources
from ..engines.team import Actor, Call
from .placement import Placement
from .search import COUNTED_EPOCH_S, LAST_EPOCH, Search, SearchSetup

WHOLE_EVERY = 4  # under a budget of time, an island sends its population back after every so many epochs


class PopulationSearch(Search):
    """A worker keeps the populations of its islands, which take turns."""

    def __init__(self, setup: SearchSetup) -> None:
        super().__init__(setup)
        self._sources = sources(self._method, len(self._state.islands))
        self._placement = Placement(self.team.actors, len(self._state.islands))
        self._first_epoch = self._state.epochs
        self._begun: dict[int, int] = {}  # under a budget of time: how many epochs each island has begun
        self._turns: dict[Actor, deque[int]] = {}  # the islands that have yet to run in each worker's present lap
        self._reports: dict[int, Report] = {}  # under a budget of generations: those of the present epoch
        self._remaining = 0.0  # the same: the generations that are left

    def _run_counted(self, generations: float) -> None:
        self._remaining, self._reports = generations, {}
        self._turns = {actor: deque(self._placement.islands_of(actor)) for actor in self.team.actors}
        self.team.keep_busy(self._next_call)
        self.team.wait(lambda: len(self._reports) == len(self._state.islands))
        for number, report in sorted(self._reports.items()):
            self._record(number, report)

    def _add_island(self) -> None:
        self._placement.add(len(self._state.islands))
        super()._add_island()
        self._sources = sources(self._method, len(self._state.islands))

    def _next_call(self, actor: Actor) -> Call | None:
        """The next epoch for a worker that is free, if there is one."""
        turns = self._turns.setdefault(actor, deque())
        if self._budget.timed and not turns:
            turns.extend(self._placement.islands_of(actor))
        if not turns:
            return None
        number = turns[0]
        epoch = self._timed_epoch(actor, number, len(turns)) if self._budget.timed else self._counted_epoch(number)
        if epoch is None:
            return None
        islands = self._state.islands
        neighbours = (islands[source] for source in self._sources[number])
        epoch = replace(epoch, migrants=tuple(island.best for island in neighbours if island))
        saved = None if number in actor.holds else islands[number]
        whole = (
            not epoch.timed
            or islands[number] is None
            or epoch.number % WHOLE_EVERY == WHOLE_EVERY - 1
            or epoch.length == epoch.remaining
        )
        delay_ms = self._delays_ms[number % len(self._delays_ms)] if self._delays_ms else None
        return Call(
            "evolve",
            (epoch, saved, whole, delay_ms),
            expected_s=epoch.length if epoch.timed else COUNTED_EPOCH_S,
            within_s=max(0, self._deadline - time.perf_counter()) if epoch.timed else math.inf,
            on_answer=partial(self._take, actor, number),
        )

    def _counted_epoch(self, number: int) -> Epoch:
        return Epoch(self._seed, number, self._state.epochs, self._generations(self._remaining), self._remaining)

    def _timed_epoch(self, actor: Actor, number: int, turns_left: int) -> Epoch | None:
        """A worker's islands share its time equally. In the last lap, those that have yet to run share what is left."""
        if not (left_s := self._seconds_for_a_call()):
            return None
        sharing = len(self._placement.islands_of(actor))
        length = self._length / sharing
        after_lap_s = left_s - length * turns_left
        remaining = length + after_lap_s / sharing
        if after_lap_s < (LAST_EPOCH - 1) * self._length:
            length = remaining = left_s / turns_left
        begun = self._begun.get(number, 0)
        self._begun[number] = begun + 1
        return Epoch(
            self._seed,
            number,
            self._first_epoch + begun,
            length,
            remaining,
            timed=True,
            most=self._interval or math.inf,
        )

    def _take(self, actor: Actor, number: int, report: Report) -> None:
        self._turns[actor].popleft()
        actor.holds.add(number)
        if self._budget.timed:
            self._record(number, report)
        else:
            self._reports[number] = report
        if report.whole:
            self._placement.rebalance(number, actor)

    def _record(self, number: int, report: Report) -> None:
        self._state.islands[number] = report.merged_into(self._state.islands[number])
        self._note_report(number, report.island.migrations)
