"""Prices that lean away from the true ones while a schedule is hot, and come back to them as it cools.

The true cost sees only a station's last turn, so nothing speaks for an earlier turn that has slack. A station whose
waiting is dear is served first from the start, though the best schedule may let it wait. And a makespan sees only the
last route, so it gets a smooth stand-in.
"""

import numpy as np

from ...datasets.instance import Array
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT
from ...planning.scheduling.timing import Model
from ..problem import CostBias

THRIFT = 0.25  # travel counts so much more at first
URGENCY = 0.04  # the share of a station's weight that each of its turns carries at first
LONG_STATION = (50, 1.2)  # beyond so many turns at a station, that share grows with this power of them
FADED = 0.9  # the share of the cooling after which the prices are true
LENIENCY = 0.1  # the share of its weight that a station has at first, if it is let off
LENIENT_UNTIL = 0.3


def biased(model: Model, bias: CostBias) -> Model:
    """The model with the prices of this point of a run.

    The first schedule serves all stations on time, so a first run lets them all off, unless they are too long to catch
    up again. Odd seeds let off half of them.
    """
    strength = max(0, 1 - bias.done / FADED) ** 2
    weights = model.weights.copy()
    weights[TRAVEL] *= 1 + THRIFT * strength
    urgency = _urgency(model)
    price = model.price + urgency * strength * model.turn_price
    has_long_stations = urgency > URGENCY
    lets_all_off = bias.is_first and not has_long_stations
    if (lets_all_off or bias.seed % 2) and bias.done < LENIENT_UNTIL:
        last = np.flatnonzero(model.is_last_turn)
        let_off = last if lets_all_off else last[np.random.default_rng(bias.seed).random(len(last)) < 0.5]
        kept = LENIENCY ** (1 - bias.done / LENIENT_UNTIL)
        price[let_off] -= model.turn_price[let_off] * (1 - kept)
    return model._replace(weights=weights, price=price)


def _urgency(model: Model) -> float:
    """The share of its station's weight that a turn carries at first.

    A late station gains only when all its handlings come sooner, so long runs of turns need more of a push.
    """
    is_dearest = model.turn_price == model.turn_price.max(initial=0)
    stations = is_dearest[model.is_last_turn].sum()
    usual_turns, power = LONG_STATION
    return URGENCY * max(1, is_dearest.sum() / max(1, stations) / usual_turns) ** power


def with_smooth_makespan(model: Model, finish_ms: Array, width_ms: float, mean_share: float = 1) -> Model:
    """The model with the makespan's stand-in, fitted to routes that end at `finish_ms`.

    The stand-in has two parts: the sparsemax of the ends, with a target that routes exceed by `width_ms` on average,
    and `mean_share` times the mean end of a route.
    """
    if not model.weights[MAKESPAN] or not len(finish_ms):
        return model
    vehicles, weights = len(model.ready_ms), model.weights.copy()
    share = weights[MAKESPAN] / vehicles
    weights[[TRAVEL, VEHICLE_WAIT]] += share * mean_share
    latest_first = np.sort(finish_ms)[::-1]
    targets_ms = (np.cumsum(latest_first) - vehicles * width_ms) / np.arange(1, len(finish_ms) + 1)
    return model._replace(
        weights=weights,
        mean_weight=float(share * mean_share),
        target_ms=int(targets_ms.max()),
        curvature=float(share / width_ms),
    )
