"""Local search on salesmen's tours: simulated annealing over moves that put a city beside one of its neighbours.

For the longest tour it minimises a smooth maximum, which sharpens as it cools.
"""

import math

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, int64, kernel
from ..rng import allowed_rise, below
from .moves import HOME, Tours, adopt, exchange, length, replaced, reversal_change, reverse


@helper
def _load(tours: Tours, genome: Array) -> None:
    genes, source = len(genome) - len(tours.size), 0
    for tour in range(len(tours.size)):
        for position in range(1, genome[genes + tour] + 1):
            tours.spare[0, position], source = genome[source] + 1, source + 1
        adopt(tours, tour, int64(0), int64(1), genome[genes + tour] + 1)


@helper
def _store(tours: Tours, genome: Array) -> None:
    genes, target = len(genome) - len(tours.size), 0
    for tour in range(len(tours.size)):
        genome[genes + tour] = tours.size[tour]
        for position in range(1, tours.size[tour] + 1):
            genome[target], target = tours.cities[tour, position] - 1, target + 1


@helper
def _draw_neighbour(tours: Tours, city: int, rng: Array) -> tuple[int, int]:
    """The tour and the position of a city near `city`, the nearest ones most often. Home is at either end of any."""
    neighbour = tours.neighbours[city, below(rng, 1 + below(rng, tours.neighbours.shape[1]))]
    if neighbour != HOME and below(rng, 32):
        return int64(tours.tour_of[neighbour]), int64(tours.position_of[neighbour])
    tour = below(rng, len(tours.size))
    return tour, below(rng, 2) * (tours.size[tour] + 1)


@helper
def _stretch(tours: Tours, tour: int, cut: int, cities: int, ahead: int) -> tuple[int, int]:
    """Up to so many cities, ahead of or behind the cut just before position `cut`."""
    return (cut, min(cut + cities, tours.size[tour] + 1)) if ahead else (max(cut - cities, 1), cut)


@helper
def _draw_stretches(tours: Tours, a: int, at: int, b: int, beside: int, rng: Array) -> tuple[int, int, int, int]:
    """A stretch that ends at position `at` of tour `a`, and one next to position `beside` of `b` for it to replace."""
    choice, a_ahead = below(rng, 16), below(rng, 2)
    b_ahead = 1 if beside == 0 else 0 if beside > tours.size[b] else below(rng, 2)
    a_cities, b_cities = 1 + below(rng, 1 + below(rng, 4)), below(rng, 1 + below(rng, 4))
    if choice < 3 and a != b:
        a_cities = b_cities = len(tours.tour_of)
    elif choice < 7:
        a_cities, b_cities = 1 + below(rng, 1 + below(rng, tours.size[a])), 0
    a_start, a_end = _stretch(tours, a, at + 1 - a_ahead, a_cities, a_ahead)
    if 5 <= choice < 7 and a != b:  # let the far end of the stretch meet a neighbour as well
        tour, position = _draw_neighbour(tours, tours.cities[a, a_end - 1 if a_ahead else a_start], rng)
        b_cities = max(0, (position - beside) * (2 * b_ahead - 1) - 1) if tour == b else 0
    b_start, b_end = _stretch(tours, b, beside + b_ahead, b_cities, b_ahead)
    return a_start, a_end, b_start, b_end


@helper
def _weigh(tours: Tours, softness: float, weights: Array) -> tuple[float, float]:
    """The total length and the longest. Each tour's share in the smooth maximum goes to `weights`."""
    total = longest = weight = 0.0
    for tour in range(len(weights)):
        total, longest = total + length(tours, tour), max(longest, length(tours, tour))
    for tour in range(len(weights) if softness else 0):
        weights[tour] = math.exp((length(tours, tour) - longest) / softness)
        weight += weights[tour]
    for tour in range(len(weights) if softness else 0):
        weights[tour] = max(weights[tour] / weight, 1e-200)
    return total, longest


@helper
def _rise(weights: Array, softness: float, a: int, a_change: float, b: int, b_change: float, limit: float) -> float:
    """The change in what is minimised, or infinity if its tangent is already above `limit`."""
    if not softness:
        return a_change + b_change
    if a == b:
        a_change, b_change = a_change + b_change, 0.0
    if len(weights) * (weights[a] * a_change + weights[b] * b_change) > limit:
        return np.inf
    grown = weights[a] * (math.exp(a_change / softness) - 1) + weights[b] * (math.exp(b_change / softness) - 1)
    return len(weights) * softness * math.log(max(1 + grown, 1e-12))


@kernel
def anneal(
    tours: Tours,
    weights: Array,
    blur: float,
    genome: Array,
    best: Array,
    moves: int,
    hot: float,
    cold: float,
    rng: Array,
) -> None:
    """Move `genome` while the temperature falls from `hot` to `cold`, and keep the `best` that it meets.

    A `blur` of 0 asks for the least total length; otherwise it is the smooth maximum's softness for each degree.
    """
    _load(tours, genome)
    temperature, cooling, softness = hot, (cold / hot) ** (1 / moves), blur * hot
    total, longest = _weigh(tours, softness, weights)
    best_cost = longest if blur else total
    for _ in range(moves):
        temperature *= cooling
        city = 1 + below(rng, len(tours.tour_of) - 1)
        a, at = int64(tours.tour_of[city]), int64(tours.position_of[city])
        b, beside = _draw_neighbour(tours, city, rng)
        turn = a == b and below(rng, 3) == 0
        if turn:
            side = 1 if beside == 0 else 0 if beside > tours.size[a] else below(rng, 2)
            a_start, a_end, b_start, b_end = min(at, beside) + side, max(at, beside) + side, 0, 0
            a_change, b_change = reversal_change(tours, a, a_start, a_end) if a_end - a_start > 1 else np.inf, 0.0
        else:
            a_start, a_end, b_start, b_end = _draw_stretches(tours, a, at, b, beside, rng)
            if (
                (a_start <= b_end and b_start <= a_end)
                if a == b
                else (b_start == b_end and a_end - a_start == tours.size[a])
            ):
                continue
            a_change = replaced(tours, a, a_start, a_end, b, b_start, b_end)[0]
            b_change = replaced(tours, b, b_start, b_end, a, a_start, a_end)[0]
        allowance = allowed_rise(temperature, rng)
        if _rise(weights, softness, a, a_change, b, b_change, allowance) < allowance:
            if turn:
                reverse(tours, a, a_start, a_end)
            else:
                exchange(tours, a, a_start, a_end, b, b_start, b_end)
            softness = blur * temperature
            total, longest = _weigh(tours, softness, weights)
            if (longest if blur else total) < best_cost:
                best_cost = longest if blur else total
                _store(tours, best)
    _store(tours, genome)
