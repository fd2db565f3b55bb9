"""How much a run may spend, and has spent."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...datasets.errors import InputError, check_number

DEFAULT_S = 10


@dataclass
class Budget:
    """`total` is in seconds if `timed`, and else in generations. Only time within `spending` counts."""

    total: float
    timed: bool
    seconds: dict[str, float] = field(default_factory=lambda: {"search": 0.0, "paths": 0.0})

    @property
    def spent_s(self) -> float:
        return sum(self.seconds.values())

    @contextmanager
    def spending(self, account: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[account] += time.perf_counter() - start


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
