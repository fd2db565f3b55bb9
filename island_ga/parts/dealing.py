"""Which places of a long schedule make up a part.

Every cut through a route hampers the search, so a part has long stretches of few routes. Mostly it joins the last
jobs of some routes to a slice of time from elsewhere: each job that moves from the one to a gap in the other shortens a
vehicle's day.
"""

import numpy as np

from ...datasets.instance import Array
from ...planning.scheduling.timing import END
from ..jobs.problem import NEAR_SHARE, JobProblem
from ..jobs.workspace import in_turn, load

LEAST_PLACES = 200  # in any part
LEAST_VEHICLES = 10  # in a part that is a set of whole routes
SLICE_VEHICLES = (20, 30)  # a slice of time keeps only so many vehicles, if it would have more than the second number
TAILS_SHARE = 0.8  # of the parts in time have the last jobs of some routes, in place of one of their two slices
TAILS = (8, 0.35)  # of so many routes, and as this share of the part
BEYOND = 0.25  # of those jobs may come after the end of the route that was drawn first


def count_parts(problem: JobProblem) -> int:
    """How many parts of a useful size the schedule has. With fewer than 2, it is short."""
    if problem.has_batteries:
        return 1
    if problem.is_queueing and not _is_cut_by_vehicles(problem):
        return 1
    return int((problem.genes + problem.routes) / part_places(problem))


def part_places(problem: JobProblem) -> float:
    """The useful size of a part."""
    if _is_cut_by_vehicles(problem):
        return max(LEAST_PLACES, LEAST_VEHICLES * (problem.genes / problem.routes + 1))
    return max(LEAST_PLACES, problem.parameters.part_size * problem.routes)


def _is_cut_by_vehicles(problem: JobProblem) -> bool:
    """Whether routes depend less on each other than periods do."""
    are_apart = not len(problem.model.later) if problem.is_queueing else not problem.is_seed_anchored
    return are_apart and problem.routes >= 2 * LEAST_VEHICLES


def draw_part(problem: JobProblem, after: Array, is_free: Array, workers: int, generator: np.random.Generator) -> Array:
    """Some of the free places of the schedule `after`, for one of so many islands that work at once."""
    load(problem.model, problem.work, after)
    size, owner = part_places(problem), problem.work.current.owner
    if _is_cut_by_vehicles(problem):
        places, count = np.flatnonzero(is_free), int(np.clip(len(is_free) / workers, size, 2 * size))
        rank = generator.permutation(problem.routes)[owner[places]]
        return places[rank <= np.sort(rank)[:count][-1]]
    places, size = in_turn(problem.model, problem.work), size * generator.uniform(0.85, 1.15)
    is_free, owner, is_end = is_free[places], owner[places], (after[places] == END) & (places < problem.genes)
    if problem.near_first and generator.random() < 2 * NEAR_SHARE:
        first = np.flatnonzero(is_free)[: int(size / 2)]
    elif (is_free & is_end).any() and generator.random() < TAILS_SHARE:
        first = _draw_tails(is_free, owner, is_end, int(TAILS[1] * size), generator)
    else:
        first = _draw_slice(is_free, owner, int(size / 2), generator)
    is_free[first] = False
    return places[np.r_[first, _draw_slice(is_free, owner, int(size) - len(first), generator)]]


def _draw_tails(is_free: Array, owner: Array, is_end: Array, length: int, generator: np.random.Generator) -> Array:
    """Free places up to a route's end, of the routes that end nearest to it. The arrays are in the order of time."""
    ends = np.flatnonzero(is_free & is_end)
    end = generator.choice(ends)
    distances = np.abs(ends - end) * generator.uniform(0.2, 1, len(ends))
    vehicles = owner[ends[np.argsort(distances, kind="stable")[: TAILS[0]]]]
    places = np.flatnonzero(is_free & np.isin(owner, vehicles))
    return places[: np.searchsorted(places, end) + int(BEYOND * length)][-length:]


def _draw_slice(is_free: Array, owner: Array, length: int, generator: np.random.Generator) -> Array:
    """Free places that follow each other in time. They begin a whole number of their lengths after a claimed one."""
    free = np.flatnonzero(is_free)
    if not len(free):
        return free
    first = int(generator.integers(len(free)))
    if len(claimed := np.flatnonzero(~is_free[: free[first]])):
        first -= (free[first] - claimed[-1] - 1) % length
    free = np.roll(free, -first)
    if len(at_work := np.unique(owner[free[:length]])) > SLICE_VEHICLES[1]:
        free = free[~np.isin(owner[free], generator.permutation(at_work)[SLICE_VEHICLES[0] :])]
    return free[:length]
