import pytest
from cases import drawn

from straddle.agents.noise import keys_of
from straddle.agents.vehicle import Vehicle
from straddle.coordinator.engines.backend import Crash
from straddle.coordinator.engines.engine import Engine, InlineEngine
from straddle.coordinator.engines.threads import ThreadBackend
from straddle.coordinator.teams.fleet import CommitRefused, Fleet
from straddle.planning.execution.collisions import SafetyMap, encounters
from straddle.planning.execution.orders import Handling, MovementAuthority, Orders, VehicleParameters

INSTANCE = drawn("abcd", "ad", [])
PARAMETERS = VehicleParameters((20_000, 20_000), 4000, 4000)
MAP = SafetyMap.of(INSTANCE)
AT_A, AT_D = Fleet(InlineEngine(), INSTANCE).orders()
DRIVE = Orders(1, AT_A.state, [(0, 0, 0), (1, 2000, None)], [Handling(0, 1, 6000)], (0,))
STAY = AT_D._replace(version=1)


@pytest.mark.parametrize(
    ("changes", "objection"),
    [
        ({"version": 0}, "stale"),
        ({"state": AT_A.state._replace(clock_ms=1)}, "stale"),
        ({"trajectory": [(1, 0, None)]}, "does not continue"),
        ({"trajectory": [(0, 0, 3000), (1, 2000, None)]}, "forwards in time"),
        ({"trajectory": [(0, 0, 0), (2, 4000, None)]}, "no link"),
        ({"trajectory": [(0, 0, 0), (9, 4000, None)]}, "leaves the map"),
        ({"trajectory": [(0, 0, 0), (1, 1999, None)]}, "too quickly"),
        ({"trajectory": [(0, 0, 0), (1, 2000, 9999), (0, 11_999, None)]}, "turns sharply"),
        ({"trajectory": [(0, 0, 0), (1, 2001, None)]}, "misses its work"),
        ({"trajectory": [(0, 0, 0), (1, 2000, 29_999), (2, 32_000, None)]}, "misses its work"),
        ({"handlings": [Handling(1, 1, 6000)]}, "what it carries"),
    ],
)
def test_a_vehicle_objects(changes, objection):
    vehicle = Vehicle(0, PARAMETERS, MAP, AT_A)
    assert objection in vehicle.prepare(DRIVE._replace(**changes)).reason
    assert not vehicle.commit(1)


def test_a_vehicle_that_leaves_at_time_0_misses_work_at_its_start():
    vehicle = Vehicle(0, PARAMETERS._replace(decelerate_ms=0), MAP, AT_A)
    assert "misses its work" in vehicle.prepare(DRIVE._replace(handlings=[Handling(0, 0, 0)])).reason


def test_a_vehicle_drives_what_is_granted_once():
    vehicle, authority = Vehicle(0, PARAMETERS, MAP, DRIVE), MovementAuthority(8000, [1000], [7000])
    driven = vehicle.drive(authority)
    assert vehicle.drive(authority) == driven
    assert driven.moves == [(1000, 1, 3000)]
    state = driven.orders.state
    assert (state.node, state.came_from, state.load, state.leave_ms, driven.orders.handlings) == (1, 0, 0, 31_000, [])


def test_a_handling_lasts_as_long_as_its_job_says():
    leaving = DRIVE._replace(trajectory=[(0, 0, 0), (1, 2000, 15_000), (2, 17_000, None)])
    vehicle = Vehicle(0, PARAMETERS, MAP, AT_A)
    assert "misses its work" in vehicle.prepare(leaving._replace(handlings=[Handling(0, 1, 6000, 5001)])).reason
    stretches = vehicle.prepare(leaving._replace(handlings=[Handling(0, 1, 6000, 5000)]))
    assert vehicle.vote(*encounters([stretches])) is None
    vehicle.commit(1)
    assert vehicle.drive(MovementAuthority(8000, [0], [6000])).orders.state.leave_ms == 15_000


def test_a_dropped_job_leaves_the_version_and_the_trajectory():
    fleet = Fleet(InlineEngine(), INSTANCE)
    fleet.commit([DRIVE, STAY])
    fleet.drop(0)
    assert fleet.orders() == fleet.log == [DRIVE._replace(handlings=[]), STAY]


def noisy_drives_ms(names, path, job_id="J1", vehicle_id="V1"):
    parameters = PARAMETERS._replace(noise=0.2, vehicle_ids=(vehicle_id,), node_keys=keys_of(names))
    visits = [(names.index(name), 1000 * k, 1000 * k) for k, name in enumerate(path)]
    work = [Handling(0, visits[-1][0], visits[-1][1], job_id=job_id)]
    return Vehicle(0, parameters, MAP, DRIVE._replace(trajectory=visits, handlings=work)).durations().drive_ms


def test_noise_is_a_factor_of_at_least_1_and_of_the_given_mean():
    names = list(map(str, range(3000)))
    times = noisy_drives_ms(names, names)
    assert min(times) >= 1000
    assert sum(times) / len(times) == pytest.approx(1200, abs=10)


def test_a_links_noise_goes_by_its_id_and_the_job_whatever_the_vehicle_the_path_and_the_map():
    usual = noisy_drives_ms("abcd", "abcd")
    assert noisy_drives_ms("xdcba", "axbcd", vehicle_id="V2")[2:] == usual[1:]
    assert set(noisy_drives_ms("abcd", "abcd", job_id="J2")).isdisjoint(usual)


def test_all_take_a_plan_or_none_does():
    fleet = Fleet(InlineEngine(), INSTANCE)
    fleet.commit([DRIVE, STAY])
    with pytest.raises(CommitRefused, match="V2"):
        fleet.commit([DRIVE._replace(version=2), DRIVE._replace(version=2)])
    with pytest.raises(CommitRefused, match="stale"):
        fleet.commit([DRIVE._replace(handlings=[]), STAY])
    assert (fleet.version, fleet.orders()) == (1, [DRIVE, STAY])


def test_a_collision_is_refused_with_both_vehicles_the_place_and_the_time():
    """V2 drives from d to b, and takes hold of b half-way from c, while V1 stands there."""
    fleet = Fleet(InlineEngine(), INSTANCE)
    with pytest.raises(CommitRefused, match=r"V[12] refused the plan: it would collide with V[12], .* at b at 3\.0 s"):
        fleet.commit([DRIVE, STAY._replace(trajectory=[(3, 0, 0), (2, 2000, 2000), (1, 4000, None)])])
    assert fleet.orders() == [AT_A, AT_D]


def test_a_vehicle_holds_the_node_behind_it_until_it_is_half_way_along_its_link():
    fleet = Fleet(InlineEngine(), drawn("abc", "ba", []))
    ahead, behind = fleet.orders()
    slowly = ahead._replace(version=1, trajectory=[(1, 0, 0), (2, 20_000, None)], flips=(0,))
    fleet.commit([slowly, behind._replace(version=1)])
    ahead, behind = (
        driven.orders for driven in fleet.drive([MovementAuthority(5, [0], []), MovementAuthority(5, [], [])])
    )

    def follow(depart_ms):
        trajectory = [(0, 0, depart_ms), (1, depart_ms + 2000, None)]
        fleet.commit([ahead._replace(version=2), behind._replace(version=2, trajectory=trajectory)])

    with pytest.raises(CommitRefused, match=r"at b at 9\.999 s"):
        follow(8999)
    follow(9000)


def test_a_vehicle_that_does_not_take_the_plan_in_the_second_phase_is_restored(monkeypatch):
    fleet, commit = Fleet(InlineEngine(), INSTANCE), Vehicle.commit

    def forgetful(vehicle, version):
        vehicle.abort()
        return commit(vehicle, version)

    monkeypatch.setattr(Vehicle, "commit", forgetful)
    fleet.commit([DRIVE, STAY])
    assert fleet.orders() == [DRIVE, STAY]


def test_a_plan_from_an_old_snapshot_changes_nothing():
    fleet = Fleet(InlineEngine(), INSTANCE)
    fleet.commit([DRIVE, STAY])
    fleet.drive([MovementAuthority(500, [0], []), MovementAuthority(500, [], [])])
    held = fleet.orders()
    with pytest.raises(CommitRefused, match="driven on"):
        fleet.commit([DRIVE._replace(version=2), STAY._replace(version=2)])
    assert fleet.orders() == held


@pytest.mark.parametrize("before_call", range(14))
@pytest.mark.filterwarnings("ignore:Worker")
def test_a_vehicle_that_forgets_everything_gets_its_orders_back(before_call):
    class Crashing(ThreadBackend):
        calls = 0

        def outcome(self, future):
            self.calls += 1
            if self.calls == before_call + 1:
                raise Crash("it was unplugged.")
            return super().outcome(future)

    fleet = Fleet(Engine(Crashing()), INSTANCE)
    fleet.commit([DRIVE, STAY])
    fleet.drive([MovementAuthority(500, [0], []), MovementAuthority(500, [], [])])
    assert [(held.version, held.state.node, held.handlings) for held in fleet.orders()] == [
        (1, 1, DRIVE.handlings),
        (1, 3, []),
    ]


@pytest.mark.parametrize(("cpus", "wanted", "actors"), [(17, None, 17), (18, None, 70), (2, 5, 5), (2, 99, 70)])
def test_vehicles_share_actors_unless_there_is_a_cpu_for_every_four(cpus, wanted, actors):
    fleet = Fleet(InlineEngine(cpus), drawn("a", "a" * 70, []), actors=wanted)
    assert (len(fleet.team.actors), len(fleet.orders())) == (actors, 70)
