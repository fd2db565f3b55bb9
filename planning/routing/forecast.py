"""What traffic will add to each leg of a schedule, judged by what it has added in earlier plans.

A leg's delay grows in proportion to the vehicles that are under way with it. So past delays are kept as they would have
been with the whole fleet under way, and then hold for a busy hour as for a quiet one.
"""

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import PICKUP, SETDOWN
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule, timed
from ..scheduling.timing import Model
from .leg_order import legs_of

OWN_DELAY = 0.3  # of a leg's expected delay is its own past delay; the rest is that of similar legs
NEARBY_LEGS = 2  # for each vehicle: so many legs before a leg, and after it, tell how busy its time is
LEAST_SHARE = 0.2  # even a vehicle that works alone has those that stand in its way


def share_under_way(model: Model, schedule: Schedule) -> Array:
    """For each leg, the share of the fleet that drives or handles a box at about its time."""
    legs_ms, vehicles = legs_of(model, *schedule.routes).time_ms, len(model.ready_ms)
    in_turn = np.argsort(schedule.time_ms[: len(legs_ms)], kind="stable")
    work_ms, time_ms = np.cumsum(legs_ms[in_turn]), schedule.time_ms[in_turn]
    reach = NEARBY_LEGS * vehicles
    first, last = (np.clip(np.argsort(in_turn) + offset, 0, len(in_turn) - 1) for offset in (-reach, reach))
    under_way = (work_ms[last] - work_ms[first]) / np.maximum(time_ms[last] - time_ms[first], 1)
    return np.clip(under_way / vehicles, LEAST_SHARE, 1)


def expected_delays(model: Model, past_ms: Array, routes: Routes) -> Array:
    """The delay to expect on each leg of the routes: a blend of its own past delay and that of all legs of its kind.

    `past_ms` is NaN for a leg that was in no plan. The longer a loaded leg is, the more it is delayed. An empty leg's
    length depends on the routes.
    """
    loaded_ms, usual_ms = model.loaded_ms.min(axis=0).astype(float), np.empty(len(past_ms))
    for kind, length_ms in ((PICKUP, np.zeros(len(loaded_ms))), (SETDOWN, loaded_ms)):
        usual_ms[kind::2] = _fitted_line(length_ms, past_ms[kind::2])
    blend_ms = OWN_DELAY * np.where(np.isnan(past_ms), usual_ms, past_ms) + (1 - OWN_DELAY) * usual_ms
    return blend_ms * share_under_way(model, timed(model, routes))


def mean_of_known(rows: list[Array]) -> Array:
    """The mean of each column's numbers, or NaN if it has none."""
    known = (~np.isnan(rows)).sum(axis=0)
    return np.where(known, np.nansum(rows, axis=0) / np.maximum(known, 1), np.nan)


def _fitted_line(length_ms: Array, delay_ms: Array) -> Array:
    """The least-squares line through the known delays, at each length. It neither falls nor goes below 0."""
    is_known = ~np.isnan(delay_ms)
    if not is_known.any():
        return np.zeros(len(delay_ms))
    offset_ms = length_ms - length_ms[is_known].mean()
    slope = max(0, offset_ms[is_known] @ delay_ms[is_known] / max(1, offset_ms[is_known] @ offset_ms[is_known]))
    return np.maximum(0, delay_ms[is_known].mean() + slope * offset_ms)
