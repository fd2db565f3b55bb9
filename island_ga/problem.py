"""What the genetic algorithms need to know of a problem."""

from typing import NamedTuple, Protocol

from ..datasets.instance import Array

MOVES_PER_GENERATION = 30_000  # of the method islands


class CostBias(NamedTuple):
    """A problem may guide an annealing run by other costs than the true ones, in a way that the seed decides."""

    seed: int
    done: float  # the share of the run. At its end the costs are true
    is_first: bool = False  # whether this is an island's first run, and perhaps its only one


UNBIASED = CostBias(0, 1.0)


class Problem(Protocol):
    """Genes to be shared out among routes and put in order. An object holds scratch space: use it from one thread."""

    genes: int
    routes: int
    least: int  # the fewest genes that a route may have
    seed: Array  # the genome that a greedy rule gives
    thesis_settings: tuple[int, float]  # the population and the replacement that the thesis uses on such a problem
    heat: tuple[float, float, float]  # the temperatures for a founder and for a child to start at, and to end at
    moves_per_child: int  # the length of an annealing run beyond which more runs are better than longer ones
    settled: float  # how far into its cooling the first run begins; above 0 if the seed is a good solution already

    def score(self, genomes: Array, slots: Array, costs: Array) -> None:
        """Repair the genomes in these slots, where they need it, and write their costs."""

    def anneal(
        self, genome: Array, moves: int, hot: float, cold: float, rng: Array, bias: CostBias = UNBIASED, step: int = 0
    ) -> Array:
        """Move a sound genome, in place, at a falling temperature. Returns the best one met.

        A large problem may work on one part of the genome. That part moves along as `step` counts up.
        """
