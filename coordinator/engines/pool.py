"""A pool of workers and its event loop: it sends calls, takes answers, and replaces workers that crash or hang.

Worker k hosts actor k of every team in the pool, and has one call at a time.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ...agents.host import Recipe
from ...datasets.interrupts import uninterrupted
from .backend import Backend, CannotStart, Crash, WorkerFailure
from .team import GRACE_S, Actor, Call, Team

TICK_S = 0.05  # between two looks at the clock and at the cluster
MOST_CRASHES = 4  # of one actor in a row. After half as many, its node is avoided
SLOWER = 5  # a call has hung if it takes this many times as long as expected, and as any answered call of its kind
MORE_PATIENCE = 4  # with the next call of a kind that was given up, in case it was only long
FIRST_CALL_S = 0.6  # the least that is expected of a kind of call that has never been answered
FIRST_MAKE_S = 60  # a new process imports its modules, and on a new machine it compiles the kernels
FIRST_LIGHT_MAKE_S = 6  # a light one only imports NumPy
MAKE, REMAKE = "its start", "its set-up"  # stand for a method's name while an agent is made


class _Running(NamedTuple):
    team: Team
    actor: Actor
    call: Call
    future: Future[Any]
    start: float
    patience: float


@dataclass(eq=False)
class _Worker:
    number: int
    process: Any
    roles: set[str] = field(default_factory=set)  # those for which this process has made an agent before
    running: _Running | None = None


class Pool:
    """`light` workers only make short calls. Of the others there is at most one for each CPU."""

    def __init__(self, backend: Backend, light: bool, note: Callable[[str], None]) -> None:
        self._backend, self._light, self._note = backend, light, note
        self._workers: list[_Worker] = []
        self._teams: dict[str, Team] = {}
        self._finished: SimpleQueue[tuple[_Worker, Future[Any]]] = SimpleQueue()
        self._next_look = 0.0

    def spawn(self, role: str, recipe: Recipe, most: float) -> Team:
        """Begin to make a team, in place of the earlier one of this role."""
        team = self._teams[role] = Team(self, role, self._backend.store(recipe), most)
        self._grow()
        self._offer(self._workers, team)
        return team

    def wait(self, until: Callable[[], object], seconds: float = math.inf, first: Team | None = None) -> None:
        """Run the event loop until the condition holds or the time is up. A free worker serves `first` first."""
        end = time.perf_counter() + seconds
        free: Sequence[_Worker] = self._workers
        while not until() and (left_s := end - time.perf_counter()) > 0:
            self._offer(free, first)
            if len(free) == 1 and free[0].running:  # its answer may have made work for idle ones, too
                self._offer(self._workers, first)
            free = ()
            with suppress(Empty):
                worker, future = self._finished.get(timeout=min(TICK_S, left_s))
                free = [worker]
            if free and worker.running and worker.running.future is future:
                self._receive(worker, worker.running)
            if time.perf_counter() > self._next_look:
                self._look_around()
                free = self._workers

    def settle(self) -> None:
        """Stop all background work, and wait until each call with a deadline has been answered or given up."""
        for team in self._teams.values():
            team.keep_busy(None)
        self.wait(lambda: not any(w.running and w.running.call.within_s < math.inf for w in self._workers))

    def dismiss(self) -> None:
        """Forget the teams. Free workers stay warm for the next ones, and those that are still busy are stopped."""
        self._teams.clear()
        for worker in self._workers:
            if worker.running and not worker.running.future.done():
                self._stop(worker)
            worker.running = None

    def close(self) -> None:
        """Stop every worker."""
        self._teams.clear()
        for worker in self._workers:
            if worker.process is not None:
                self._backend.stop(worker.process)
        self._workers.clear()

    def _grow(self) -> None:
        room = math.inf if self._light else self._backend.cpus
        for team in self._teams.values():
            for number in range(len(team.actors), int(min(team.most, room))):
                team.actors.append(Actor(number))
                if number == len(self._workers):
                    self._workers.append(_Worker(number, None))

    def _offer(self, workers: Sequence[_Worker], first: Team | None) -> None:
        """Give each of these workers that is free something to do, if any team has something."""
        teams = sorted(self._teams.values(), key=lambda team: team is not first)
        for worker in workers:
            if not worker.running:
                with uninterrupted():
                    self._employ(worker, [team for team in teams if worker.number < len(team.actors)])

    def _employ(self, worker: _Worker, teams: list[Team]) -> None:
        if teams and worker.process is not None and self._backend.is_misplaced(worker.process):
            self._stop(worker)
        for team in teams:
            actor = team.actors[worker.number]
            if not actor.ready:
                if worker.process is None:
                    worker.process = self._backend.start(self._light)
                future = self._backend.make(worker.process, team.role, team.stored)
                return self._follow(worker, team, self._making(worker, team), future)
            if team.next_call and (call := team.next_call(actor)):
                actor.busy = True
                future = self._backend.call(worker.process, team.role, call.method, call.arguments)
                return self._follow(worker, team, call, future)

    def _making(self, worker: _Worker, team: Team) -> Call:
        """A stand-in call that says how long making an agent may take."""
        if team.role not in worker.roles:
            return Call(MAKE, expected_s=FIRST_LIGHT_MAKE_S if self._light else FIRST_MAKE_S)
        return Call(REMAKE, expected_s=0 if self._light else FIRST_MAKE_S)

    def _follow(self, worker: _Worker, team: Team, call: Call, future: Future[Any]) -> None:
        actor, patience = team.actors[worker.number], team.patience.get(call.method, 1)
        worker.running = _Running(team, actor, call, future, time.perf_counter(), patience)
        future.add_done_callback(lambda _: self._finished.put((worker, future)))

    def _receive(self, worker: _Worker, running: _Running) -> None:
        team, actor, call, future, *_ = running
        with uninterrupted():
            worker.running, actor.busy = None, False
            try:
                answer, team.latest_s = self._backend.outcome(future)
            except Crash as crash:
                return self._crashed(worker, running, crash)
            except Exception:
                if self._teams.get(team.role) is team:
                    raise
                return None  # the error of a team that has been replaced is no longer anybody's
            team.longest_s[call.method] = max(team.latest_s, team.longest_s.get(call.method, 0))
            team.patience.pop(call.method, None)
            if call.method in (MAKE, REMAKE):
                actor.ready, actor.opening = True, answer
                worker.roles.add(team.role)
            else:
                actor.crashes = 0
                call.on_answer(answer)

    def _look_around(self) -> None:
        """Use nodes that have joined, and give up workers whose answers are overdue."""
        self._backend.watch()
        self._grow()
        now = time.perf_counter()
        for worker in self._workers:
            if running := worker.running:
                if running.future.done():
                    self._receive(worker, running)
                elif now - running.start > self._limit_s(running):
                    silence = f"gave no answer to {running.call.method} for {now - running.start:.0f} s"
                    self._note(f"{self._name(worker, running)} {silence}, so it was given up and replaced.")
                    running.team.patience[running.call.method] = MORE_PATIENCE * running.patience
                    self._replace(worker, running)
        self._next_look = time.perf_counter() + TICK_S

    def _limit_s(self, running: _Running) -> float:
        """How long a call may run before its worker counts as hung."""
        call, longest_s = running.call, running.team.longest_s
        if call.within_s == math.inf and not self._backend.isolated:
            return math.inf
        usual_s = max(call.expected_s, longest_s.get(call.method, 0))
        if call.method == REMAKE:
            usual_s = longest_s.get(REMAKE, call.expected_s)
        elif call.within_s < math.inf and call.method not in longest_s:
            usual_s = math.inf  # nothing shows yet that such a call can be quicker, so only the deadline counts
        elif call.method not in longest_s:
            usual_s = max(usual_s, FIRST_CALL_S)
        return min((GRACE_S + SLOWER * usual_s) * running.patience, call.within_s + GRACE_S)

    def _crashed(self, worker: _Worker, running: _Running, crash: Crash) -> None:
        team, actor, name = running.team, running.actor, self._name(worker, running)
        team.last_crash = f"{name} crashed in {running.call.method}: {crash}"
        unfit = isinstance(crash, CannotStart)
        moves = (unfit or actor.crashes + 1 == MOST_CRASHES // 2) and self._backend.avoid(worker.process)
        if not (unfit and moves):  # any number of nodes may be unfit, as long as one is not
            actor.crashes += 1
        self._replace(worker, running)
        if actor.crashes < MOST_CRASHES:
            self._note(f"{team.last_crash} It was replaced{', and this run now avoids that node' if moves else ''}.")
            return
        team.failure = WorkerFailure(f"{team.last_crash} That happened {MOST_CRASHES} times in a row.")
        if self._teams.get(team.role) is team:
            del self._teams[team.role]
            raise team.failure

    def _replace(self, worker: _Worker, running: _Running) -> None:
        """Abandon a worker's call, and its process."""
        with uninterrupted():
            self._stop(worker)
            running.actor.busy = False
            running.call.on_loss()

    def _stop(self, worker: _Worker) -> None:
        """Stop a worker's process. The next offer of work starts a new one, and makes its agents again."""
        self._backend.stop(worker.process)
        worker.process = worker.running = None
        worker.roles.clear()
        for team in self._teams.values():
            if worker.number < len(team.actors):
                team.actors[worker.number].ready = False
                team.actors[worker.number].holds.clear()

    def _name(self, worker: _Worker, running: _Running) -> str:
        return f"Worker {worker.number} ({running.team.role}, {self._backend.describe(worker.process)})"
