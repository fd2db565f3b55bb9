"""Simulated annealing on routes and stops together.

It may stand at routes whose batteries fall short, at a price for each missing kWh. That price rises while it does and
falls while it does not, so the search keeps crossing the border: the strategic oscillation of Glover and Laguna (1997).
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...planning.charging.sizing import NO_WAY_KWH
from ...planning.kernels.jit import helper, int64, kernel
from ..rng import allowed_rise
from .costs import EVENNESS, SHORTFALL, SPARE_ROWS, Rows, Work, check_battery, costs_after, route_of, summed, time_route
from .moves import Places, draw_move, note_places, swap_rows

ROUNDING_S = 1e-6  # a smaller gain is an error of adding up


class Prices(NamedTuple):
    """In seconds of cost."""

    shortfall: float  # the least for a kWh
    evenness: float
    leeway: float  # a move is not timed if its shortfall costs more than the allowed rise and this
    step: float  # the factor by which the price of a shortfall changes after each move


@helper
def _keep(rows: Rows, best: Rows) -> None:
    for vehicle in range(len(rows.row_of) - SPARE_ROWS):
        route = route_of(rows, vehicle)
        best.size[vehicle] = len(route)
        for position in range(len(route)):
            best.items[vehicle, position] = route[position]


@helper
def _has_room(rows: Rows) -> bool:
    """Whether one row could hold all items and one more."""
    items = 0
    for vehicle in range(len(rows.row_of) - SPARE_ROWS):
        items += rows.size[rows.row_of[vehicle]]
    return items < rows.items.shape[1]


@kernel
def anneal(
    work: Work, places: Places, best: Rows, prices: Prices, moves: int, hot: float, cold: float, rng: Array
) -> None:
    """Move `work.rows` as the temperature falls. The cheapest routes of those with the least shortfall go to `best`."""
    rows = work.rows
    for vehicle in range(len(rows.row_of) - SPARE_ROWS):
        note_places(rows, places, vehicle)
        check_battery(work, vehicle)
        time_route(work, vehicle)
    least, smooth = costs_after(work, int64(0), int64(0))
    shortfall = least_shortfall = summed(rows, SHORTFALL)
    smooth += prices.evenness * summed(rows, EVENNESS)
    _keep(rows, best)
    temperature, cooling, price = hot, (cold / hot) ** (1 / moves), 4 * prices.shortfall
    for _ in range(moves):
        temperature *= cooling
        price = (
            min(price * prices.step, 1e6 * prices.shortfall)
            if shortfall
            else max(price / prices.step, prices.shortfall)
        )
        one, other = draw_move(work, places, _has_room(rows), rng)
        if one < 0:
            continue
        swap_rows(rows, one, other)
        check_battery(work, one)
        if other != one:
            check_battery(work, other)
        new_shortfall = summed(rows, SHORTFALL)
        allowance = allowed_rise(temperature, rng) - price * (new_shortfall - shortfall)
        if allowance > -prices.leeway and new_shortfall < shortfall + NO_WAY_KWH / 2:
            cost, new_smooth = costs_after(work, one, other)
            new_smooth += prices.evenness * summed(rows, EVENNESS)
            if cost < np.inf and (new_shortfall, cost) < (least_shortfall, least - ROUNDING_S):
                least_shortfall, least = new_shortfall, cost
                _keep(rows, best)
            if new_smooth < smooth + allowance:
                smooth, shortfall = new_smooth, new_shortfall
                note_places(rows, places, one)
                note_places(rows, places, other)
                continue
        swap_rows(rows, one, other)
