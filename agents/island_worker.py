"""The actor that runs islands' epochs. It keeps nothing of them, so a lost worker loses no more than one epoch."""

import time
from collections.abc import Callable

from ..datasets.instance import Array
from ..island_ga.island import Epoch, Island
from ..island_ga.jobs.problem import JobProblem
from ..island_ga.memetic import Memetic
from ..island_ga.method import Method
from ..island_ga.problem import Problem
from ..island_ga.steady_state import SteadyState


class IslandWorker:
    def __init__(self, make_problem: Callable[[], Problem], method: Method, warm_up: Callable[[], None]) -> None:
        warm_up()
        start = time.perf_counter()
        self._problem = make_problem()
        self._evolution = (SteadyState if method.name == "ga" else Memetic)(self._problem, method)
        self._setup_s = time.perf_counter() - start

    def setup_seconds(self) -> float:
        return self._setup_s

    def evolve(self, island: Island | None, epoch: Epoch, delay_ms: Array | None = None) -> Island:
        if delay_ms is not None and isinstance(self._problem, JobProblem):
            self._problem.expect_delays(delay_ms)
        return self._evolution.evolve(island, epoch)
