import pytest
from cases import drawn

from straddle.agents.vehicle import Duty, Orders, Vehicle
from straddle.coordinator.engine import InlineEngine
from straddle.coordinator.fleet import CommitRefused, Fleet

INSTANCE = drawn("abcd", "ad", [])
DRIVE = Orders(1, [(0, 0, 0), (1, 2000, None)], [Duty(0, 6000, 1, 2000, 30_000)])
STAY = Orders(1, [(3, 0, None)], [])


@pytest.mark.parametrize(
    ("changes", "objection"),
    [
        ({"version": 0}, "stale"),
        ({"trajectory": [(1, 0, None)]}, "does not continue"),
        ({"trajectory": [(0, 0, 3000), (1, 2000, None)]}, "forwards in time"),
        ({"trajectory": [(0, 0, 0), (1, 2001, None)]}, "misses its work"),
        ({"trajectory": [(0, 0, 0), (1, 2000, 29_999), (2, 32_000, None)]}, "misses its work"),
    ],
)
def test_a_vehicle_objects(changes, objection):
    vehicle = Vehicle(0, 0)
    assert objection in vehicle.prepare(DRIVE._replace(**changes))
    assert not vehicle.commit(1)


def test_all_take_a_plan_or_none_does():
    fleet = Fleet(InlineEngine(), INSTANCE)
    fleet.commit([DRIVE, STAY])
    with pytest.raises(CommitRefused, match="V2"):
        fleet.commit([DRIVE._replace(version=2), DRIVE._replace(version=2)])
    with pytest.raises(CommitRefused, match="stale"):
        fleet.commit([DRIVE._replace(duties=[]), STAY])
    assert (fleet.version, fleet.orders()) == (1, [DRIVE, STAY])


@pytest.mark.parametrize("before_call", range(3))
def test_a_vehicle_that_forgets_everything_gets_its_orders_back(before_call):
    class Forgetful(InlineEngine):
        calls = 0

        def gather(self, calls):
            if self.calls == before_call:
                calls[0].actor.__init__({0: (0, 0)})
            self.calls += 1
            return super().gather(calls)

    fleet = Fleet(Forgetful(), INSTANCE)
    fleet.commit([DRIVE, STAY])
    assert fleet.orders() == [DRIVE, STAY]


def test_a_large_fleet_shares_actors():
    fleet = Fleet(InlineEngine(), drawn("a", "a" * 70, []))
    assert (len(fleet.actors), len(fleet.orders())) == (32, 70)
