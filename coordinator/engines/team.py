"""A team: the actors that were made from one recipe, and the ways of giving them calls.

Work is pulled. Whenever an actor is free, the pool asks its team for the next call, so no actor waits for another.
Everything, the callbacks included, happens in the caller's thread while it waits.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from .backend import WorkerFailure

if TYPE_CHECKING:
    from .pool import Pool

GRACE_S = 3.0  # how late any answer may be before its worker is given up
STRAGGLER_S = 0.1  # how long after a deadline the others are waited for, once one actor has answered


class Call(NamedTuple):
    """A call to a method of an agent."""

    method: str
    arguments: tuple[Any, ...] = ()
    expected_s: float = 0  # a guess at its length, for telling a long call from a hung one
    within_s: float = math.inf  # after this the answer is of no more use; with infinity, it is needed however late
    on_answer: Callable[[Any], None] = lambda answer: None
    on_loss: Callable[[], None] = lambda: None  # its worker crashed or was given up


@dataclass(eq=False)
class Actor:
    """One agent of a team. When its worker is replaced, the agent is made anew and `holds` is emptied."""

    number: int
    ready: bool = False
    busy: bool = False
    opening: Any = None  # the answer to the recipe's opening call
    holds: set[Any] = field(default_factory=set)  # for the caller to note what state the agent has been given
    crashes: int = 0  # since it last answered a call


NextCall = Callable[[Actor], Call | None]


class Team:
    """Get one from `Engine.spawn`. Methods that wait raise what an agent raised, or `WorkerFailure`."""

    def __init__(self, pool: "Pool", role: str, stored: Any, most: float) -> None:
        self._pool, self.role, self.stored, self.most = pool, role, stored, most
        self.actors: list[Actor] = []  # it grows, up to `most`, when nodes join
        self.next_call: NextCall | None = None
        self.longest_s: dict[str, float] = {}  # of the answered calls to each method
        self.patience: dict[str, float] = {}  # a factor on the time limit of methods whose last call was given up
        self.latest_s = 0.0  # how long the call that was answered last took in its worker
        self.last_crash: str | None = None
        self.failure: WorkerFailure | None = None

    @property
    def busy(self) -> bool:
        """Whether any actor is in the middle of a call."""
        return any(actor.busy for actor in self.actors)

    def keep_busy(self, next_call: NextCall | None) -> None:
        """From now on, ask `next_call` for work whenever an actor is free, also while another team is waited for."""
        self.next_call = next_call

    def wait(self, until: Callable[[], object], seconds: float = math.inf) -> None:
        """Send calls and take answers until the condition holds, or for so many seconds at most."""
        if self.failure:
            raise self.failure
        self._pool.wait(until, seconds, self)

    def wait_until_ready(self) -> list[Any]:
        """Wait for the agents to be made, and return their opening answers. Any that are far slower join later."""
        start = time.perf_counter()
        self.wait(lambda: any(actor.ready for actor in self.actors))
        openings = [actor.opening for actor in self.actors if actor.ready]
        patience_s = max(GRACE_S, time.perf_counter() - start)
        self.wait(lambda: all(actor.ready for actor in self.actors), patience_s)
        return [actor.opening for actor in self.actors if actor.ready] or openings

    def gather(self, calls: Sequence[Call], within_s: float = math.inf, overrun_s: float = 0) -> list[Any]:
        """Give each call to whichever actor is free, and return the answers in the order of the calls.

        Without `within_s`, a call that is lost is repeated. With it, the answer is None for a call that is lost, has
        not begun by then, or is still running when others have ended. A late answer still goes to its `on_answer`.
        A healthy call may take up to `overrun_s` longer, and its worker is not given up for that.
        """
        deadline = time.perf_counter() + within_s
        answers: dict[int, Any] = {}
        unsent, running = deque(range(len(calls))), set[int]()

        def take(number: int, answer: Any) -> None:
            running.remove(number)
            answers[number] = answer
            calls[number].on_answer(answer)

        def lose(number: int) -> None:
            running.remove(number)
            if within_s == math.inf:
                unsent.append(number)

        def next_call(actor: Actor) -> Call | None:
            left_s = deadline - time.perf_counter()
            if not unsent or left_s <= 0:
                return None
            number = unsent.popleft()
            running.add(number)
            callbacks: dict[str, Any] = {"on_answer": partial(take, number), "on_loss": partial(lose, number)}
            return calls[number]._replace(within_s=left_s + overrun_s, **callbacks)

        def finished() -> bool:
            late_s = time.perf_counter() - deadline
            if running:
                return bool(answers) and late_s > STRAGGLER_S
            return not unsent or late_s >= 0

        self._serve(next_call, finished)
        return [answers.get(number) for number in range(len(calls))]

    def ask_each(self, call_for: Callable[[Actor], Call]) -> list[Any]:
        """Return an answer from every actor. If a call is lost, `call_for` is asked again for the new agent."""
        answers: dict[int, Any] = {}

        def next_call(actor: Actor) -> Call | None:
            if actor.number in answers:
                return None
            return call_for(actor)._replace(on_answer=partial(answers.__setitem__, actor.number))

        self._serve(next_call, lambda: len(answers) == len(self.actors))
        return [answers[actor.number] for actor in self.actors]

    def _serve(self, next_call: NextCall, until: Callable[[], bool]) -> None:
        background, self.next_call = self.next_call, next_call
        try:
            self.wait(until)
        finally:
            self.next_call = background
