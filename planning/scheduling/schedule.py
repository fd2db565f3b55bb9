"""A timed schedule: the evaluator as Python calls it."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import setdown_of
from .model import Routes
from .terms import PARTS
from .timing import INDEX, Model, cost_of, evaluate, link_routes, new_timing


class Schedule(NamedTuple):
    """Routes, the time of each event, and what they cost."""

    routes: Routes
    time_ms: Array  # when each event begins
    total: float
    parts_ms: Array

    @property
    def cost(self) -> dict[str, float]:
        """The total and the unweighted parts, in seconds."""
        return {"total": round(self.total, 6)} | dict(zip(PARTS, (self.parts_ms / 1000).tolist()))


def links_of(routes: Routes) -> Array:
    """The job that follows each place, or END."""
    after = np.empty(len(routes.order) + len(routes.counts), INDEX)
    link_routes(routes.order, routes.counts, after)
    return after


def finish_times(model: Model, routes: Routes, time_ms: Array) -> Array:
    """When each route that has a job ends."""
    last = routes.order[np.cumsum(routes.counts)[routes.counts > 0] - 1]
    return time_ms[setdown_of(last)] + model.setdown_ms[last]


def timed(model: Model, routes: Routes, time_ms: list[int] | Array | None = None) -> Schedule:
    """The routes at the given times, or else at their earliest."""
    timing = new_timing(model)
    if time_ms is None:
        total = evaluate(model, links_of(routes), timing)
    else:
        timing.time_ms[:] = time_ms
        total = cost_of(model, links_of(routes), timing)
    return Schedule(routes, timing.time_ms, total, timing.parts)
