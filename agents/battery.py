"""A vehicle's own account of its battery, from the times that it drives and the work that it does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..datasets.numbering import NONE, SETDOWN, job_of, kind_of
from ..planning.execution.orders import Battery, Objection, Orders, visit_at
from ..planning.execution.own_links import loads_ahead

HOUR_MS = 3_600_000
TOLERANCE_KWH = 0.001


class Levels(NamedTuple):
    """What a battery holds along some orders, in kWh. It is negative where the battery would be empty."""

    on_arrival: Array  # at each visit
    lowest: list[float]  # at each handling: before a charge, and after any other
    after: list[float]  # each handling
    visits: list[int]  # at which the handlings take place

    def once_done(self, links: int, handlings: int) -> float:
        """The level after so many links and handlings."""
        is_handled = handlings and self.visits[handlings - 1] == links
        return self.after[handlings - 1] if is_handled else float(self.on_arrival[links])


def levels_along(battery: Battery, orders: Orders, drive_ms: Sequence[float] | Array) -> Levels:
    """Follow the battery if the links of the trajectory take these times."""
    power_kw = np.where(loads_ahead(orders), battery.loaded_kw, battery.empty_kw)
    levels = Levels(orders.state.kwh - np.append(0, np.cumsum(power_kw * drive_ms)) / HOUR_MS, [], [], [])
    for handling in orders.handlings:
        visit = visit_at(orders.trajectory, handling.begin_ms)
        before = levels.once_done(visit, len(levels.after))
        after = min((max(before, 0) if handling.is_charge else before) + handling.kwh, battery.capacity_kwh)
        levels.on_arrival[visit + 1 :] += after - before
        levels.lowest.append(min(before, after))
        levels.after.append(after)
        levels.visits.append(visit)
    return levels


def objection_to(battery: Battery, orders: Orders) -> Objection | None:
    """Why the orders would drain the battery, if they would. As in rule 12, detours are left to the reserve.

    A box that is in the air is delivered in any case.
    """
    drive_ms, reached = np.array(orders.drive_ms, float), 0
    for handling in orders.handlings:
        leg_ms = drive_ms[reached : (reached := visit_at(orders.trajectory, handling.begin_ms))]
        if 0 <= handling.shortest_ms < leg_ms.sum():
            leg_ms *= handling.shortest_ms / leg_ms.sum()
    orders = orders._replace(state=orders.state._replace(kwh=max(orders.state.kwh, 0)))
    for handling, kwh in zip(orders.handlings, levels_along(battery, orders, drive_ms).lowest):
        if handling.is_charge and kwh < -TOLERANCE_KWH:
            return Objection(f"its battery would lack {-kwh:.4g} kWh to charge", handling.node, handling.begin_ms)
        is_chosen = kind_of(handling.event) == SETDOWN and job_of(handling.event) != orders.state.load
        if is_chosen and kwh < battery.reserve_kwh - TOLERANCE_KWH:
            left = f"{kwh:.4g} kWh, which is less than its reserve of {battery.reserve_kwh:g} kWh,"
            return Objection(f"its battery would have {left} after {handling.job_id}", handling.node, handling.begin_ms)
    return None


def runs_low(battery: Battery, orders: Orders, noise: float) -> bool:
    """Whether the battery is expected to fall below the level that some handling of these orders asks for."""
    expected = levels_along(battery, orders, np.multiply(orders.drive_ms, 1 + noise))
    return any(kwh < handling.low_kwh - TOLERANCE_KWH for handling, kwh in zip(orders.handlings, expected.lowest))


def alarms(battery: Battery, orders: Orders, drive_ms: Sequence[int], noise: float) -> tuple[int, int]:
    """The handling at which the vehicle asks for new orders, and the link on which it runs empty. Each may be NONE.

    `drive_ms` has the true times. The vehicle knows only those that are past: whenever it becomes free, it looks at
    what it has left, and at what its next job, with any charge before it, is expected to take.
    """
    real = levels_along(battery, orders, drive_ms)
    expected = levels_along(battery, orders, np.multiply(orders.drive_ms, 1 + noise))
    asking, spare_kwh = NONE, np.inf  # the least that is to spare up to the next job's end
    for number, handling in reversed(list(enumerate(orders.handlings))):
        if handling.is_charge or kind_of(handling.event) == SETDOWN:
            if expected.after[number] - real.after[number] > spare_kwh + TOLERANCE_KWH:
                asking = number
            spare_kwh = min(expected.lowest[number] - handling.low_kwh, spare_kwh if handling.is_charge else np.inf)
    return asking, next(iter(np.flatnonzero(real.on_arrival[1:] < -TOLERANCE_KWH).tolist()), NONE)
