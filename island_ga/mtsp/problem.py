"""The multiple travelling salesman problem (section 6.4) as a `Problem` for the genetic algorithms.

City 0 is home, gene g is city g + 1, and each route is one salesman's tour.
"""

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import index, kernel
from ...planning.scheduling.model import Routes
from ..chromosome import genome_of
from ..parameters import Parameters
from ..problem import UNBIASED, CostBias
from .annealing import anneal
from .moves import HOME, new_tours

TEMPERATURES = (0.5, 0.25, 0.012)  # where a founder starts, where a child starts, and where both end
NEIGHBOURS = 16
MOVES_PER_PAIR = 200
OBJECTIVES = ("minmax", "minsum")


class TourProblem:
    """Scores and anneals tours. The objective is the longest tour ("minmax") or the total length ("minsum")."""

    least = 1  # every salesman visits a city
    settled = 0.0
    thesis_settings = (100, 0.2)  # Table 6-5

    def __init__(self, distance: Array, salesmen: int, objective: str, parameters: Parameters | None = None) -> None:
        parameters = parameters or Parameters()
        self.genes, self.routes = len(distance) - 1, salesmen
        self._longest = objective == "minmax"
        self.seed = genome_of(greedy_tours(distance, salesmen, self._longest))
        either_way = np.minimum(distance, distance.T)
        np.fill_diagonal(either_way, np.inf)
        neighbours = np.argsort(either_way, axis=1, kind="stable")[
            :, : min(parameters.neighbours or NEIGHBOURS, self.genes)
        ]
        self._tours = new_tours(distance.copy(), neighbours.astype(np.int32, order="C"), salesmen)
        self._weights = np.zeros(salesmen)
        scale = np.take_along_axis(either_way, neighbours[:, :5], axis=1).mean() or distance.mean() or 1.0
        self.heat = parameters.temperatures(TEMPERATURES, scale)
        self.moves_per_child = max(5000, MOVES_PER_PAIR * self.genes**2)

    def score(self, genomes: Array, slots: Array, costs: Array) -> None:
        """Write the costs of the genomes in these slots."""
        _score(self._tours.distance, self._longest, genomes, slots, costs)

    def anneal(
        self, genome: Array, moves: int, hot: float, cold: float, rng: Array, bias: CostBias = UNBIASED, step: int = 0
    ) -> Array:
        """Anneal a genome in place, and return the best one that was met. Tours have no use for `bias`."""
        best = genome.copy()
        blur = float(self.routes) if self._longest else 0.0
        anneal(self._tours, self._weights, blur, genome, best, moves, hot, cold, rng)
        return best


def greedy_tours(distance: Array, salesmen: int, in_turn: bool) -> Routes:
    """Build tours by the nearest-neighbour rule of section 6.5.

    With `in_turn`, the salesmen take turns to go to their nearest unvisited city. Otherwise each step joins the
    closest pair of a salesman and an unvisited city.
    """
    tours: list[list[int]] = [[] for _ in range(salesmen)]
    last_city, unvisited = np.full(salesmen, HOME), np.arange(1, len(distance))
    for step in range(len(unvisited)):
        candidates, at_home = np.arange(salesmen), last_city == HOME
        if in_turn:
            candidates = candidates[[step % salesmen]]
        elif len(unvisited) == at_home.sum():  # the last cities must go to the salesmen who have none
            candidates = candidates[at_home]
        row, column = divmod(distance[np.ix_(last_city[candidates], unvisited)].argmin(), len(unvisited))
        salesman, city = candidates[row], unvisited[column]
        last_city[salesman] = city
        tours[salesman].append(city - 1)
        unvisited = np.delete(unvisited, column)
    return Routes.of(tours)


@kernel
def _score(distance: Array, longest: bool, genomes: Array, slots: Array, costs: Array) -> None:
    genes = len(distance) - 1
    for slot in slots:
        genome, cost, position = genomes[slot], 0.0, 0
        for salesman in range(genes, genomes.shape[1]):
            length, previous = 0.0, HOME
            for _ in range(genome[salesman]):
                city = genome[index(position)] + 1
                length += distance[index(previous), index(city)]
                previous = city
                position += 1
            length += distance[previous, HOME]
            cost = max(cost, length) if longest else cost + length
        costs[slot] = cost
