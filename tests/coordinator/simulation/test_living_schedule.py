from dataclasses import replace

import pytest
from cases import QUICK, drawn
from shifts import LOOP, driven, pickups, plan_whole_up_to, visits

import straddle
from straddle.coordinator.simulation import settings
from straddle.datasets.instance import Station


@pytest.fixture(autouse=True)
def _no_whole_plans(monkeypatch):
    plan_whole_up_to(monkeypatch, 0)


def in_turn(state):
    return {"V1": [job.id for job in state.jobs]}


def test_all_known_jobs_are_scheduled_but_only_the_near_ones_are_committed():
    with straddle.Simulation(drawn("ab", "a", ["ab", "ba"] * 10), method=in_turn, **QUICK) as run:
        assert run.reservations().num_rows <= 4
        result = run.finish()
    assert result.replannings["jobs"][0].as_py() == 20
    assert result.summary["planned"] == pytest.approx(result.cost["total"])


def test_a_vehicle_gets_new_orders_before_it_runs_out():
    instance = drawn(LOOP, "a", ["ae", "ga"] * 6)
    rolled, whole = driven(instance, replan_every=0), driven(instance, replan=False)
    assert set(rolled.replannings["cause"].to_pylist()) == {"start", "horizon"}
    assert rolled.cost == whole.cost


def test_a_job_far_ahead_is_on_time_without_replanning_all_the_while():
    result = driven(drawn("a" + "." * 60 + "bc", "a", [("bc", {"release_ms": 36_000_000})]))
    assert pickups(result) == {"J1": 36_000}
    assert len(result.replannings) <= 3


@pytest.mark.parametrize("stations", [(), (Station("QC", "load", 9_000_000, 0, (), (0,)),)])
def test_a_vehicle_that_has_long_been_idle_gets_no_orders_for_a_job_far_ahead(stations):
    job = "bc", {"known_ms": 8_000_000, "release_ms": 0 if stations else 9_000_000}
    with straddle.Simulation(drawn("abc", "a", [job], stations=stations), **QUICK) as run:
        run.advance(8001)
        assert run.reservations().num_rows == 1
        assert run.finish().cost["crane_wait"] == 0


def test_a_job_that_is_given_up_needs_no_more_orders(monkeypatch):
    plan_whole_up_to(monkeypatch, 1)
    instance = drawn("ab" + "." * 99 + "cde", "ad", ["ac", ("de", {"release_ms": 150_000})])
    result = driven(instance, (10, "closure", "e", None), (10, "breakdown", "V2", None), replan_every=0)
    assert (list(pickups(result)), len(result.replannings)) == (["J1"], 2)


def test_jobs_beyond_the_limit_join_the_schedule_later(monkeypatch):
    monkeypatch.setattr(settings, "MOST_LIVING_JOBS", 10)
    result = driven(drawn("ab", "a", ["ab", "ba"] * 10))
    assert (max(result.replannings["jobs"].to_pylist()), result.undone) == (10, None)


def test_an_explicit_horizon_hides_the_later_jobs():
    assert max(driven(drawn("ab", "a", ["ab", "ba"] * 10), horizon=3).replannings["jobs"].to_pylist()) == 3


@pytest.mark.parametrize("options", [{}, {"horizon": 1}, {"replan": False}])
def test_a_vehicle_parks_once_and_only_after_its_last_job(options):
    instance = drawn("pabc", "a", ["ab", "bc", "cb", "ba"])
    instance = replace(instance, vehicles=(replace(instance.vehicles[0], ends=(0,)),))
    nodes = [node for node, _, _ in visits(driven(instance, **options))]
    assert nodes.index("p") == len(nodes) - 1


def test_a_long_schedule_is_reused_until_a_tenth_of_it_is_done(monkeypatch):
    monkeypatch.setattr(settings, "MOST_LIVING_JOBS", 30)
    result = driven(drawn("ab", "a", ["ab", "ba"] * 20), replan_every=0, method=in_turn)
    sizes = result.replannings["jobs"].to_pylist()
    assert (set(sizes[:8]), result.undone) == ({27, 28, 29, 30}, None)


def test_an_explicit_horizon_is_renewed_before_the_fleet_has_run_out_of_orders():
    result = driven(drawn("ab", "a", ["ab", "ba"] * 4), horizon=4, replan_every=0, method="nearest")
    assert result.replannings["time_s"][1].as_py() < sorted(result.schedule["setdown_s"].to_pylist())[3] - 20


def test_priority_jobs_of_later_days_do_not_push_out_todays_work():
    later = [("ab", {"priority": True, "release_ms": day * 86_400_000}) for day in range(1, 6)]
    result = driven(drawn("ab", "a", [*later, "ab"]), horizon=2, method="nearest")
    assert pickups(result)["J6"] == 4


@pytest.mark.parametrize("gap_ms", [0, 600_000])
def test_the_share_of_jobs_with_paths_falls_without_a_jump(monkeypatch, gap_ms):
    def share(count):
        jobs = [("ab" if k % 2 else "ba", {"release_ms": k * gap_ms}) for k in range(count)]
        with straddle.Simulation(drawn("ab", "b", jobs), method=in_turn, **QUICK) as run:
            return (run.reservations().num_rows - 1) / count

    monkeypatch.undo()
    whole, nearly, half, little = map(share, (100, 101, 141, 400))
    assert whole == 1 and nearly > 0.9 and 0.4 < half < 0.7 and little < 0.1
