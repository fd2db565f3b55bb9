"""The one criterion by which every stage of a run stops, and the clock of that run."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

from ...datasets.errors import InputError, check_number

DEFAULT_S = 10
ENDLESS = 1 << 30  # tries, when it is the clock that ends them


@dataclass
class Budget:
    """`total` is in seconds if `timed`, and else in generations. Stages measure their work in that same unit.

    The clock runs within `spending`, and `seconds` has what it has put down to each account.
    """

    total: float
    timed: bool
    seconds: dict[str, float] = field(default_factory=lambda: {"search": 0.0, "paths": 0.0})

    def __post_init__(self) -> None:
        self._account: str | None = None
        self._since = 0.0

    @property
    def spent_s(self) -> float:
        return sum(self.up_to_date().seconds.values())

    @property
    def left_s(self) -> float:
        return self.total - self.spent_s if self.timed else math.inf

    def up_to_date(self) -> Self:
        """This budget, with the time up to now in `seconds`."""
        self._switch(self._account)
        return self

    def left(self, done: float) -> float:
        """The seconds that are left; or else the generations, if the stage that asks has used this share of them."""
        return self.left_s if self.timed else self.total * (1 - done)

    def effort(self, amount: float) -> tuple[int, float]:
        """The tries and the seconds that so much of the budget allows a planner. A generation stands for a try."""
        return (ENDLESS, amount) if self.timed else (math.ceil(amount), math.inf)

    @contextmanager
    def spending(self, account: str | None) -> Iterator[None]:
        """Within the block, the time goes to this account. None stops the clock, as for starting or compiling."""
        outer = self._switch(account)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, account: str | None) -> str | None:
        before, now = self._account, time.perf_counter()
        if before:
            self.seconds[before] += now - self._since
        self._account, self._since = account, now
        return before


def budget_of(seconds: float | None, generations: int | None, default: Budget) -> Budget:
    if seconds is not None and generations is not None:
        raise InputError("Give a time or a number of generations, not both.")
    if seconds is not None:
        check_number("time", seconds, 0.001)
        return Budget(seconds, True)
    if generations is not None:
        check_number("generations", generations, 1, whole=True)
        return Budget(generations, False)
    return default
