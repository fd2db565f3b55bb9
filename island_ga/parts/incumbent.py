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
from ...planning.scheduling.timing import list_routes
from ..island import AnnealingRun, Migration
from ..jobs.problem import JobProblem
from .dealing import draw_part, part_places
from .patches import Patch

SLIP = 10.0  # in start temperatures: by how much a child may raise the cost of delays all the same, at first
_DELAYS = [CRANE_WAIT, TRUCK_WAIT, LATENESS]


@dataclass(eq=False)
class Claim:
    """A part that islands are working on."""

    places: Array
    working: int = 1
    is_patched: bool = False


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
        is_free = np.ones(len(self.after), bool)
        for claim in self._claims:
            is_free[claim.places] = False
        if is_free.sum() < 0.75 * part_places(self._problem):
            claim = min(reversed(self._claims), key=lambda claim: (claim.is_patched, claim.working))
            claim.working += 1
            return claim
        self._claims.append(Claim(draw_part(self._problem, self.after, is_free, workers, generator)))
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
            return Migration(island, math.inf, math.inf, False)
        genes, child, genome = self._problem.genes, self.after.copy(), self._run.genome.copy()
        child[claim.places] = patch.jobs
        is_whole = list_routes(child, genome[:genes], genome[genes:]) == genes
        cost, delays = self._costs(child) if is_whole else (math.inf, math.inf)
        slips = cost > self._now[0] and delays > self._now[1] + SLIP * self._problem.heat[0] * (1 - self._run.done)
        if kept := cost < (self._now[0] if claim.is_patched else math.inf) and not slips:
            self.after, self._run.genome, claim.is_patched, self._now = child, genome, True, (cost, delays)
            if cost < self.best_cost:
                self._run.best, self.best_cost = genome, cost
        return Migration(island, cost, cost, kept)

    def _costs(self, after: Array) -> tuple[float, float]:
        """A schedule's cost, and how much of that is for stations that wait and jobs that are late."""
        problem, cost = self._problem, self._problem.cost_of(after)
        return cost, float(problem.model.weights[_DELAYS] @ problem.work.timing.parts[_DELAYS]) / 1000
