"""A vehicle refuses orders that would drain its battery, and keeps its own account of it."""

from dataclasses import replace

import pytest
from cases import drawn

from straddle.coordinator.engines.engine import InlineEngine
from straddle.coordinator.teams.fleet import CommitRefused, Fleet
from straddle.datasets.instance import VehicleSpec
from straddle.planning.execution.orders import CHARGE, Handling, MovementAuthority

# A link takes 2 s, and 1 kWh when empty or 2 kWh with a box.
SPEC = VehicleSpec(5, 1, 1, 0, 0, battery_kwh=8, reserve_kwh=1, empty_kw=1800, loaded_kw=3600)
TRAJECTORY = [(0, 0, 0), (1, 2000, 5000), (2, 7000, 8000), (3, 10_000, None)]


def committed(start_kwh, charge_kwh, shortest_ms=2000):
    """The vehicle charges at b, and takes a box from c to d, which needs 0.5 kWh for its handlings."""
    instance = drawn("abcd", "a", ["cd"], spec=SPEC)
    fleet = Fleet(InlineEngine(), replace(instance, vehicles=(replace(instance.vehicles[0], charge_kwh=start_kwh),)))
    handlings = [
        Handling(CHARGE, 1, 2000, 3000, "", charge_kwh, 2000),
        Handling(0, 2, 7000, 1000, "J1", 0, 2000),
        Handling(1, 3, 10_000, 1000, "J1", -0.5, shortest_ms),
    ]
    fleet.commit([fleet.log[0]._replace(version=1, trajectory=TRAJECTORY, handlings=handlings)])
    return fleet


@pytest.mark.parametrize(
    ("start_kwh", "charge_kwh", "words"),
    [
        (0.75, 8, "would lack 0.25 kWh to charge at b"),
        (1, 4, "0.5 kWh, which is less than its reserve of 1 kWh, after J1"),
    ],
)
def test_orders_that_would_drain_the_battery_are_refused(start_kwh, charge_kwh, words):
    with pytest.raises(CommitRefused, match=words):
        committed(start_kwh, charge_kwh)


def test_just_enough_is_accepted_and_a_detour_is_left_to_the_reserve():
    assert committed(1, 4.5).version == committed(1, 4, shortest_ms=1500).version == 1


def test_the_battery_takes_what_fits_and_falls_by_what_is_driven():
    (report,) = committed(3, 100).drive([MovementAuthority(20_000, [0, 5000, 8000], [2000, 7000, 10_000])])
    assert (report.gains_kwh[0], report.orders.state.kwh) == (6, 4.5)
