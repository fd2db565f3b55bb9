"""Simulated annealing on salesmen's tours, over moves that put a random city beside one of its near neighbours.

Most moves do not change the longest tour. So for min-max it minimises a smooth maximum of the tours' lengths, their
log-sum-exp, whose *softness* falls with the temperature.
"""

import math

import numpy as np

from ...datasets.instance import Array
from ...planning.kernels.jit import helper, int64, kernel
from ..rng import allowed_rise, below
from .moves import HOME, Tours, exchange, length, price_replacement, price_reversal, reverse, rewrite_tail

HOME_ODDS = 32  # one move in so many puts its city beside home, in any tour
REVERSAL_ODDS = 3  # one move in so many within a tour is a reversal
# An exchange draws a number below KINDS. Below TAILS it swaps two tours' tails; below LONG it moves a segment of any
# length, and from LONG_PAIRED on that may replace another long one. The rest swap segments of up to SHORT cities.
TAILS, LONG_PAIRED, LONG, KINDS = 3, 5, 7, 16
SHORT = 4


@helper
def _load(tours: Tours, genome: Array) -> None:
    """Set the tours to those of a genome."""
    genes, source = len(genome) - len(tours.size), 0
    for tour in range(len(tours.size)):
        for position in range(1, genome[genes + tour] + 1):
            tours.spare[0, position] = genome[source] + 1
            source += 1
        rewrite_tail(tours, tour, int64(0), int64(1), genome[genes + tour] + 1)


@helper
def _store(tours: Tours, genome: Array) -> None:
    """Write the tours into a genome."""
    genes, target = len(genome) - len(tours.size), 0
    for tour in range(len(tours.size)):
        genome[genes + tour] = tours.size[tour]
        for position in range(1, tours.size[tour] + 1):
            genome[target] = tours.cities[tour, position] - 1
            target += 1


@helper
def _mostly_small(rng: Array, count: int) -> int:
    """Draw a whole number below `count`. The smaller it is, the more likely."""
    return below(rng, 1 + below(rng, count))


@helper
def _draw_neighbour(tours: Tours, city: int, rng: Array) -> tuple[int, int]:
    """Draw a city near `city`, and return its tour and its position. For home, that is either end of any tour."""
    neighbour = tours.neighbours[city, _mostly_small(rng, tours.neighbours.shape[1])]
    if neighbour != HOME and below(rng, HOME_ODDS):
        return int64(tours.tour_of[neighbour]), int64(tours.position_of[neighbour])
    tour = below(rng, len(tours.size))
    return tour, below(rng, 2) * (tours.size[tour] + 1)


@helper
def _draw_side(tours: Tours, tour: int, position: int, rng: Array) -> int:
    """Draw 1 for the side after a position, or 0 for the side before it. Home has only one side."""
    if position == 0:
        return 1
    return 0 if position > tours.size[tour] else below(rng, 2)


@helper
def _segment(tours: Tours, tour: int, cut: int, cities: int, ahead: int) -> tuple[int, int]:
    """Return the segment of up to so many cities that begins at `cut` if `ahead`, and otherwise ends there."""
    return (cut, min(cut + cities, tours.size[tour] + 1)) if ahead else (max(cut - cities, 1), cut)


@helper
def _draw_segments(tours: Tours, a: int, at: int, b: int, beside: int, rng: Array) -> tuple[int, int, int, int]:
    """Draw a segment of tour `a` with one end at `at`, and one of tour `b` next to `beside` for it to replace."""
    kind = below(rng, KINDS)
    a_ahead, b_ahead = below(rng, 2), _draw_side(tours, b, beside, rng)
    a_cities, b_cities = 1 + _mostly_small(rng, SHORT), _mostly_small(rng, SHORT)
    if kind < TAILS and a != b:
        a_cities = b_cities = len(tours.tour_of)
    elif kind < LONG:
        a_cities, b_cities = 1 + _mostly_small(rng, tours.size[a]), 0
    a_start, a_end = _segment(tours, a, at + 1 - a_ahead, a_cities, a_ahead)
    if LONG_PAIRED <= kind < LONG and a != b:  # the far end of the segment also comes to lie beside a neighbour
        tour, position = _draw_neighbour(tours, tours.cities[a, a_end - 1 if a_ahead else a_start], rng)
        steps = position - beside if b_ahead else beside - position
        b_cities = max(0, steps - 1) if tour == b else 0
    b_start, b_end = _segment(tours, b, beside + b_ahead, b_cities, b_ahead)
    return a_start, a_end, b_start, b_end


@helper
def _may_exchange(tours: Tours, a: int, a_start: int, a_end: int, b: int, b_start: int, b_end: int) -> bool:
    """Segments of one tour must not touch, and no tour may be left empty."""
    if a == b:
        return a_start > b_end or b_start > a_end
    return b_start != b_end or a_end - a_start != tours.size[a]


@helper
def _measure(tours: Tours, softness: float, weights: Array) -> tuple[float, float]:
    """Return the total length and the longest. Each tour's share in the smooth maximum is written to `weights`."""
    total = longest = weight_sum = 0.0
    for tour in range(len(weights)):
        total += length(tours, tour)
        longest = max(longest, length(tours, tour))
    if softness:
        for tour in range(len(weights)):
            weights[tour] = math.exp((length(tours, tour) - longest) / softness)
            weight_sum += weights[tour]
        for tour in range(len(weights)):
            weights[tour] = max(weights[tour] / weight_sum, 1e-200)
    return total, longest


@helper
def _rise(weights: Array, softness: float, a: int, a_change: float, b: int, b_change: float, limit: float) -> float:
    """Return the change in the total length, or in the smooth maximum times the number of tours.

    The smooth maximum is convex. If even its tangent rises by more than `limit`, the result is infinity.
    """
    if not softness:
        return a_change + b_change
    if a == b:
        a_change, b_change = a_change + b_change, 0.0
    if len(weights) * (weights[a] * a_change + weights[b] * b_change) > limit:
        return np.inf
    growth = weights[a] * (math.exp(a_change / softness) - 1) + weights[b] * (math.exp(b_change / softness) - 1)
    return len(weights) * softness * math.log(max(1 + growth, 1e-12))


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
    """Try `moves` moves on `genome`, in place, while the temperature falls from `hot` to `cold`.

    `best` receives any genome that is better than all before it. A `blur` of 0 asks for the least total length.
    Any other is the softness of the smooth maximum at a temperature of 1. `weights` is scratch space for each tour.
    """
    _load(tours, genome)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    softness = blur * temperature
    total, longest = _measure(tours, softness, weights)
    best_cost = longest if blur else total
    for _ in range(moves):
        temperature *= cooling
        city = 1 + below(rng, len(tours.tour_of) - 1)
        a, at = int64(tours.tour_of[city]), int64(tours.position_of[city])
        b, beside = _draw_neighbour(tours, city, rng)
        reversal = a == b and below(rng, REVERSAL_ODDS) == 0
        if reversal:
            side = _draw_side(tours, a, beside, rng)
            a_start, a_end = min(at, beside) + side, max(at, beside) + side
            a_change = price_reversal(tours, a, a_start, a_end) if a_end - a_start > 1 else np.inf
            b_start, b_end, b_change = 0, 0, 0.0
        else:
            a_start, a_end, b_start, b_end = _draw_segments(tours, a, at, b, beside, rng)
            if not _may_exchange(tours, a, a_start, a_end, b, b_start, b_end):
                continue
            a_change = price_replacement(tours, a, a_start, a_end, b, b_start, b_end)[0]
            b_change = price_replacement(tours, b, b_start, b_end, a, a_start, a_end)[0]
        allowance = allowed_rise(temperature, rng)
        if _rise(weights, softness, a, a_change, b, b_change, allowance) < allowance:
            if reversal:
                reverse(tours, a, a_start, a_end)
            else:
                exchange(tours, a, a_start, a_end, b, b_start, b_end)
            softness = blur * temperature
            total, longest = _measure(tours, softness, weights)
            cost = longest if blur else total
            if cost < best_cost:
                best_cost = cost
                _store(tours, best)
    _store(tours, genome)
