"""The one schedule that all islands improve, a part each, when it is too long for a population.

A part is claimed for as long as islands work on it, so no two parts share a link. Migration is a two-part chromosome
crossover: the child takes the part's segments of the routes from the migrant and all others from the incumbent, and
its routes are counted anew. Where the thesis's TCX draws one segment of each route at random, these are chosen by time.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...datasets.instance import Array
from ...planning.scheduling.terms import CRANE_WAIT, LATENESS, TRUCK_WAIT
from ...planning.scheduling.timing import END, list_routes
from ..island import AnnealingRun, Migration
from .patches import Patch
from .problem import NEAR_SHARE, JobProblem
from .workspace import in_turn, load

LEAST_PLACES = 200  # in any part
LEAST_VEHICLES = 10  # in a part that is a set of whole routes
END_SHARE = 0.5  # of the parts in time hold some route's end, where each job that moves away shortens a vehicle's day
SLIP = 10.0  # in start temperatures: by how much a child may raise the cost of delays all the same, at first
_DELAYS = [CRANE_WAIT, TRUCK_WAIT, LATENESS]


def count_parts(problem: JobProblem) -> int:
    """How many parts of a useful size the schedule has. With fewer than 2, it is short."""
    if problem.has_batteries:
        return 1
    if problem.is_queueing and not _is_cut_by_vehicles(problem):
        return 1
    return int((problem.genes + problem.routes) / _part_places(problem))


def _part_places(problem: JobProblem) -> float:
    if _is_cut_by_vehicles(problem):
        return max(LEAST_PLACES, LEAST_VEHICLES * (problem.genes / problem.routes + 1))
    return max(LEAST_PLACES, problem.parameters.part_size * problem.routes)


def _is_cut_by_vehicles(problem: JobProblem) -> bool:
    """Whether routes depend less on each other than periods do."""
    are_apart = not len(problem.model.later) if problem.is_queueing else not problem.is_seed_anchored
    return are_apart and problem.routes >= 2 * LEAST_VEHICLES


@dataclass(eq=False)
class Claim:
    """A part that islands are working on."""

    places: Array
    working: int = 1
    cost: float = math.inf  # the least that an island has reported


class Incumbent:
    """Keeps `run` up to date: its genome is the schedule that the annealing stands at."""

    def __init__(self, problem: JobProblem, run: AnnealingRun) -> None:
        self._problem, self._run = problem, run
        self.after = problem.links_of(run.genome)
        self._claims: list[Claim] = []
        self.price()

    def price(self) -> None:
        """Work out the costs anew, after the delays that the problem expects have changed."""
        self.best_cost = self._problem.cost_of(self._problem.links_of(self._run.best))
        self._now = self._costs(self.after)

    def start_anew(self, genome: Array) -> None:
        """Go on from this schedule if it beats the best. The patches that are under way will then be dropped."""
        after = self._problem.links_of(genome)
        if self._problem.cost_of(after) < self.best_cost:
            self.after, self._run.genome, self._run.best, self._claims = after, genome.copy(), genome, []
            self.price()

    def claim(self, workers: int, generator: np.random.Generator) -> Claim:
        """A part for one of so many islands that work at once. If none is left, it joins in on another's."""
        problem, is_free = self._problem, np.ones(len(self.after), bool)
        for claim in self._claims:
            is_free[claim.places] = False
        size = _part_places(problem)
        if is_free.sum() < 0.75 * size:
            claim = min(reversed(self._claims), key=lambda claim: (claim.cost < math.inf, claim.working))
            claim.working += 1
            return claim
        load(problem.model, problem.work, self.after)
        if _is_cut_by_vehicles(problem):
            places = self._draw_routes(is_free, np.clip(len(is_free) / workers, size, 2 * size), generator)
        else:
            places = self._draw_slices(is_free, size, generator)
        self._claims.append(Claim(places))
        return self._claims[-1]

    @property
    def claimed_share(self) -> float:
        return sum(len(claim.places) for claim in self._claims) / len(self.after)

    def release(self, claim: Claim) -> None:
        """An island has stopped working on the part."""
        claim.working -= 1
        if not claim.working and claim in self._claims:
            self._claims.remove(claim)

    def cross(self, island: int, claim: Claim, patch: Patch) -> Migration:
        """Go on from the child of the patch, unless another island did better on the same part.

        The child is also dropped if it is a deadlock, or if it costs more by making stations wait or jobs late. Later
        parts would agree on those later times, and no part alone could win them back.
        """
        if claim not in self._claims:
            return Migration(island, patch.cost, math.inf, False)
        genes, child, genome = self._problem.genes, self.after.copy(), self._run.genome.copy()
        child[claim.places] = patch.jobs
        is_whole = list_routes(child, genome[:genes], genome[genes:]) == genes
        cost, delays = self._costs(child) if is_whole else (math.inf, math.inf)
        slips = cost > self._now[0] and delays > self._now[1] + SLIP * self._problem.heat[0] * (1 - self._run.done)
        if kept := cost < math.inf and patch.cost < claim.cost and not slips:
            self.after, self._run.genome, claim.cost, self._now = child, genome, patch.cost, (cost, delays)
            if cost < self.best_cost:
                self._run.best, self.best_cost = genome, cost
        return Migration(island, patch.cost, cost, kept)

    def _costs(self, after: Array) -> tuple[float, float]:
        """A schedule's cost, and how much of that is for stations that wait and jobs that are late."""
        problem, cost = self._problem, self._problem.cost_of(after)
        return cost, float(problem.model.weights[_DELAYS] @ problem.work.timing.parts[_DELAYS]) / 1000

    def _draw_routes(self, is_free: Array, size: float, generator: np.random.Generator) -> Array:
        """The free places of some vehicles."""
        owner = self._problem.work.current.owner
        places = np.flatnonzero(is_free)
        rank = generator.permutation(self._problem.routes)[owner[places]]
        return places[rank <= np.sort(rank)[: int(size)][-1]]

    def _draw_slices(self, is_free: Array, size: float, generator: np.random.Generator) -> Array:
        """Two slices of time, so that jobs can move between periods.

        A slice at random begins a whole number of its lengths after a claimed one, which leaves no scraps between them.
        """
        places = in_turn(self._problem.model, self._problem.work)
        is_free, slices = is_free[places], list[Array]()
        length = int(size / 2 * generator.uniform(0.85, 1.15))
        while len(slices) < 2 and len(free := np.flatnonzero(is_free)):
            ends = np.flatnonzero(self.after[places[free]] == END)
            if not slices and self._problem.near_first and generator.random() < 2 * NEAR_SHARE:
                first = 0
            elif not slices and len(ends) and generator.random() < END_SHARE:
                first = max(0, generator.choice(ends) - int(length * generator.uniform(0.3, 1)))
            else:
                first = int(generator.integers(len(free)))
                if len(claimed := np.flatnonzero(~is_free[: free[first]])):
                    first -= (free[first] - claimed[-1] - 1) % length
            slices.append(np.roll(free, -first)[:length])
            is_free[slices[-1]] = False
        return places[np.concatenate(slices)]
