import pytest
from cases import QUICK, drawn
from shifts import LOOP, pickups, reasons, shift_faults

import straddle
from straddle.datasets import limits
from straddle.datasets.instance import Station


def test_an_open_simulation_takes_events_and_jobs():
    with straddle.Simulation(drawn(LOOP, "ag", ["bd"]), **QUICK) as run:
        run.advance(33)
        run.report("closure", "e", 1000)
        run.add_job("rush", "f", "g", priority=True)
        assert {"f", "g"} <= set(run.reservations()["node"].to_pylist())
        assert run.replan() >= 2
        with pytest.raises(straddle.InputError, match='"z" is not in the nodes'):
            run.add_job("bad", "z", "g")
        with pytest.raises(straddle.InputError, match="already"):
            run.add_job("rush", "f", "g")
        result = run.finish()
    assert shift_faults(run.instance, result) == []
    assert result.schedule["job"].to_pylist() == ["J1", "rush"]
    with pytest.raises(straddle.InputError, match="closed"):
        run.advance(1e6)


def test_an_added_job_takes_its_stations_next_turn_and_buffer():
    instance = drawn("abc", "c", ["ac"], stations=(Station("QC", "discharge", 0, 100_000, (0, 1), (0,)),))
    with straddle.Simulation(instance, **QUICK) as run:
        run.advance(150)
        run.add_job("J2", None, "c", station="QC")
        assert run.finish().schedule.select(["from", "pickup_s"]).to_pylist()[1] == {"from": "b", "pickup_s": 200}


def test_resume_and_cancel_can_be_reported():
    with straddle.Simulation(drawn("abc", "a", ["bc", "cb"]), **QUICK) as run:
        run.report("breakdown", "V1")
        run.advance(500)
        run.report("cancel", "J2")
        run.report("resume", "V1")
        result = run.finish()
    assert shift_faults(run.instance, result) == []
    assert (pickups(result), reasons(result)) == ({"J1": 506}, {"J2": "cancelled"})


def test_a_stacked_box_is_moved_on_again_and_again(tmp_path):
    with straddle.Simulation(drawn("abc", "a", [("ab", {"from_tier": 1, "to_tier": 1})]), **QUICK) as run:
        for number, (origin, destination) in enumerate(["bc", "cb", "ba"], 2):
            run.advance(100 * number)
            run.add_job(f"J{number}", origin, destination, from_tier=1, to_tier=1)
        result = run.finish()
    assert list(pickups(result)) == ["J1", "J2", "J3", "J4"]
    straddle.write_instance(run.instance, tmp_path)
    assert shift_faults(straddle.read_instance(tmp_path), result) == []


def test_tiers_that_contradict_what_has_been_stacked_are_refused():
    instance = drawn("abc", "a", [("ab", {"to_tier": 1}), ("ab", {"to_tier": 2})])
    with straddle.Simulation(instance, **QUICK) as run:
        run.advance(500)
        with pytest.raises(straddle.InputError, match="the box of J2 is in the way"):
            run.add_job("buried", "b", "c", from_tier=1)
        with pytest.raises(straddle.InputError, match="the box of J2 is in the way"):
            run.add_job("taken", "c", "b", to_tier=2)
        with pytest.raises(straddle.InputError, match="2 high"):
            run.add_job("in the air", "b", "c", from_tier=3)
        assert run.instance.jobs == instance.jobs
        run.add_job("top", "b", "c", from_tier=2)
        run.add_job("bottom", "b", "a", from_tier=1, priority=True)
        result = run.finish()
    assert shift_faults(run.instance, result) == []
    assert pickups(result)["top"] < pickups(result)["bottom"]


def test_the_box_of_a_cancelled_job_can_be_sent_elsewhere():
    with straddle.Simulation(drawn("abc", "c", [("ab", {"from_tier": 1})]), **QUICK) as run:
        run.report("cancel", "J1")
        run.add_job("J2", "a", "c", from_tier=1)
        assert list(pickups(run.finish())) == ["J2"]


def test_finished_jobs_do_not_count_towards_the_limit(monkeypatch):
    monkeypatch.setitem(limits.MOST_ROWS, "jobs", 2)
    with straddle.Simulation(drawn("ab", "a", ["ab", "ba"]), **QUICK) as run:
        with pytest.raises(straddle.InputError, match="the limit is 2"):
            run.add_job("J3", "a", "b")
        run.advance(60)
        run.add_job("J3", "a", "b")
        assert len(run.finish().schedule) == 3
