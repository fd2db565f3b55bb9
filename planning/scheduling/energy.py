"""Batteries as the search sees them: each job takes energy, and a job that stands for a charge gives some.

`planning.charging` fills these arrays. Without batteries they are empty, and nothing here runs.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64

KIND, CAPACITY, START, RATE, ARRIVAL = range(5)  # a vehicle. RATE is for a millisecond of an empty leg
USE, FLOOR, GAIN = range(3)  # a job, by a kind of vehicle
UNAVOIDABLE = -1e9  # the FLOOR of a job whose box is in the air already
TOLERANCE_KWH = 1e-7
SHORTFALL_S = 1e9  # routes whose batteries fall short cost so much more, and again so much for each kWh


class Energy(NamedTuple):
    """In kWh. A job takes USE with its loaded leg, must leave FLOOR, and then adds as much of GAIN as fits.

    ARRIVAL is what a vehicle should have left on reaching a charger.
    """

    vehicles: Array
    jobs: Array  # [kind, job, column]


NO_ENERGY = Energy(np.zeros((0, 5)), np.zeros((0, 0, 3)))


class Level(NamedTuple):
    """A battery on its way along a route."""

    kwh: float
    shortfall: float = 0.0  # what it has lacked so far. It goes on as if it had been given that
    is_committed: bool = True  # it has made no choice yet, so that it cannot be asked to keep a margin


@helper
def after_job(energy: Energy, vehicle: int, level: Level, job: int, empty_ms: int) -> Level:
    """The level after an empty leg and the job that it leads to."""
    own = energy.vehicles[vehicle]
    row = energy.jobs[int64(own[KIND]), job]
    if row[GAIN]:
        return after_charge(energy, vehicle, level, row[GAIN], empty_ms)
    left = level.kwh - own[RATE] * empty_ms - row[USE]
    return Level(max(left, row[FLOOR]), level.shortfall + _lack(left, row[FLOOR]), row[FLOOR] == UNAVOIDABLE)


@helper
def after_charge(energy: Energy, vehicle: int, level: Level, kwh: float, empty_ms: int) -> Level:
    """The level after a leg to a charger, and as much of a charge as fits."""
    own = energy.vehicles[vehicle]
    left, floor = level.kwh - own[RATE] * empty_ms, 0.0 if level.is_committed else own[ARRIVAL]
    return Level(min(max(left, floor) + kwh, own[CAPACITY]), level.shortfall + _lack(left, floor), False)


@helper
def _lack(left: float, floor: float) -> float:
    return floor - left if left < floor - TOLERANCE_KWH else 0.0
