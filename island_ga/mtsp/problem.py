"""The multiple travelling salesman problem (section 6.4): gene g is city g + 1, and city 0 is home."""

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import index, kernel
from ...planning.scheduling.model import Routes
from ..chromosome import genome_of
from ..problem import UNBIASED, CostBias
from .annealing import anneal
from .moves import HOME, new_tours

OBJECTIVES = ("minmax", "minsum")
NEIGHBOURS = 16
HEAT = (0.5, 0.25, 0.012)  # in units of the mean distance to a city's five nearest
MOVES_PER_PAIR = 200


class TourProblem:
    least = 1
    thesis_settings = (100, 0.2)  # Table 6-5

    def __init__(self, distance: Array, salesmen: int, objective: str) -> None:
        self.genes, self.routes, self._longest = len(distance) - 1, salesmen, objective == "minmax"
        self.seed = genome_of(greedy_tours(distance, salesmen, self._longest))
        either_way = np.minimum(distance, distance.T)
        np.fill_diagonal(either_way, np.inf)
        neighbours = np.argsort(either_way, axis=1, kind="stable")[:, : min(NEIGHBOURS, self.genes)]
        self._tours = new_tours(distance.copy(), neighbours.astype(np.int32, order="C"), salesmen)
        self._weights = np.zeros(salesmen)
        scale = np.take_along_axis(either_way, neighbours[:, :5], axis=1).mean() or distance.mean() or 1.0
        self.heat = (HEAT[0] * scale, HEAT[1] * scale, HEAT[2] * scale)
        self.moves_per_child = max(5000, MOVES_PER_PAIR * self.genes**2)

    def score(self, genomes: Array, slots: Array, costs: Array) -> None:
        _score(self._tours.distance, self._longest, genomes, slots, costs)

    def anneal(
        self, genome: Array, moves: int, hot: float, cold: float, rng: Array, bias: CostBias = UNBIASED
    ) -> Array:
        best, blur = genome.copy(), float(self.routes * self._longest)
        anneal(self._tours, self._weights, blur, genome, best, moves, hot, cold, rng)
        return best


def greedy_tours(distance: Array, salesmen: int, in_turn: bool) -> Routes:
    """Section 6.5: the nearest unvisited city goes to each salesman in turn, or else to the one who is nearest."""
    tours: list[list[int]] = [[] for _ in range(salesmen)]
    at, unvisited = np.full(salesmen, HOME), np.arange(1, len(distance))
    for step in range(len(unvisited)):
        asked = np.arange(salesmen)
        if in_turn:
            asked = asked[[step % salesmen]]
        elif len(unvisited) == (at == HOME).sum():  # the cities that are left are owed to those who have none
            asked = asked[at == HOME]
        row, column = divmod(distance[np.ix_(at[asked], unvisited)].argmin(), len(unvisited))
        at[asked[row]] = unvisited[column]
        tours[asked[row]].append(unvisited[column] - 1)
        unvisited = np.delete(unvisited, column)
    return Routes.of(tours)


@kernel
def _score(distance: Array, longest: bool, genomes: Array, slots: Array, costs: Array) -> None:
    genes = len(distance) - 1
    for slot in slots:
        genome, cost, position = genomes[slot], 0.0, 0
        for salesman in range(genes, genomes.shape[1]):
            tour, at = 0.0, HOME
            for _ in range(genome[salesman]):
                city = genome[index(position)] + 1
                tour, at, position = tour + distance[index(at), index(city)], city, position + 1
            tour += distance[at, HOME]
            cost = max(cost, tour) if longest else cost + tour
        costs[slot] = cost
