"""On the drawn maps a link is 10 m and 2 s, and a handling takes 20 s."""

from dataclasses import replace
from datetime import datetime, time
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from cases import QUICK, drawn, events, random_instance, seeds
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import straddle
from straddle.datasets.instance import Dialect, Station, Vehicle
from straddle.datasets.results.activity import Doing
from straddle.datasets.results.clock import clock_text
from straddle.planning.network.quickest_paths import quickest_paths
from straddle.planning.network.roads import FAR

NEAREST = {"method": "nearest", "engine": "inline"}


def rows(table, *columns):
    return [tuple(row[column] for column in columns) for row in table.to_pylist()]


@pytest.fixture
def quay():
    """V1 takes J1 from the crane at 60 s and sets it down by 104 s. It brings J2 to a truck from 3,600 to 3,642 s."""
    jobs = [("bd", {"vehicles": ("V1",), "due_ms": 100_000}), ("dc", {"vehicles": ("V1",), "release_ms": 3_600_000})]
    stations = Station("QC", "discharge", 0, 60_000, (), (0,)), Station("TK", "import", 3_500_000, 30_000, (), (1,))
    instance = drawn("abcd e", "ae", jobs, stations=stations, dialect=Dialect(start=time(23, 30)))
    return replace(instance, vehicles=(instance.vehicles[0], replace(instance.vehicles[1], until_ms=1_358_000)))


def test_the_kpis_of_a_schedule_on_paper(quay):
    result = straddle.schedule(quay, **NEAREST)
    assert result.summary["kpis"] == {
        "crane_rate_min": 60,
        "crane_rate_mean": 60,
        "truck_turn_mean_s": 142,
        "truck_turn_p95_s": 142,
        "utilisation": (2 + 4 + 2 + 4 * 20) / (3642 + 1358),
        "empty_km": 0.01,
        "loaded_km": 0.03,
        "late_jobs": 1,
    }
    assert rows(result.kpi_stations, "station", "moves", "wait_s", "start_clock", "end_clock") == [
        ("QC", 1, 0, "23:30:00", "23:31:00"),
        ("TK", 1, 112, "00:28:20 +1 d", "00:30:42 +1 d"),
    ]
    assert rows(result.kpi_vehicles, "jobs", "late_jobs", "standing_s", "idle_s") == [(2, 1, 58, 3496), (0, 0, 0, 1358)]
    assert rows(result.kpi_hours, "jobs", "crane_moves", "trucks", "loaded_km", "utilisation") == [
        (1, 1, 0, 0.02, pytest.approx(46 / (3600 + 1358), abs=1e-6)),
        (1, 0, 1, 0.01, 1),
    ]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_tables_are_written_and_read_back(quay, tmp_path, form):
    result = straddle.schedule(quay, tmp_path, format=form, **NEAREST)
    read = straddle.read_result(tmp_path)
    assert read.summary["kpis"] == result.summary["kpis"]
    assert all(getattr(read, name) == getattr(result, name) for name in ("kpi_stations", "kpi_vehicles", "kpi_hours"))


@pytest.mark.parametrize(("solve", "options"), [(straddle.plan, {}), (straddle.simulate, {"noise": 0.3})])
def test_distances_and_utilisation_are_those_of_the_trajectories(small, solve, options):
    result, xy = solve(small, **NEAREST, **options), dict(zip(small.map.nodes, small.map.xy))
    carries, end_s = rows(result.schedule, "vehicle", "pickup_s", "setdown_s"), result.cost["makespan"]
    metres, working_s = [0, 0], len(small.jobs) * (small.spec.pickup_s + small.spec.setdown_s)
    for a, b in pairwise(result.trajectories.to_pylist()):
        if a["depart_s"] is not None:
            loaded = any(who == a["vehicle"] and since <= a["depart_s"] < until for who, since, until in carries)
            metres[loaded] += np.hypot(*(xy[a["node"]] - xy[b["node"]]))
            working_s += min(b["arrive_s"], end_s) - min(a["depart_s"], end_s)
    kpis = result.summary["kpis"]
    assert [1000 * kpis["empty_km"], 1000 * kpis["loaded_km"]] == pytest.approx(metres)
    assert kpis["utilisation"] == pytest.approx(working_s / end_s / len(small.vehicles), abs=1e-6)
    spent = rows(result.kpi_vehicles, *(f"{doing.name.lower()}_s" for doing in Doing))
    assert np.sum(spent, axis=1) == pytest.approx(end_s)


def test_a_break_is_neither_a_move_nor_work():
    rest = ("aa", {"vehicles": ("V1",), "pickup_duration_ms": 600_000, "setdown_duration_ms": 0})
    result = straddle.schedule(drawn("ab", "a", [rest]), **NEAREST)
    assert rows(result.kpi_vehicles, "jobs", "break_s", "utilisation") == [(0, 600, 0)]


def test_a_crane_that_stopped_for_good_has_a_poor_rate():
    instance = drawn("ab", "a", ["ab"] * 4, stations=(Station("QC", "discharge", 0, 100_000, (0,), (0, 1, 2, 3)),))
    result = straddle.simulate(instance, events=events((150, "delay", "QC", None)), **QUICK)
    assert rows(result.kpi_stations, "moves", "moves_left", "moves_per_hour", "end_s") == [(1, 3, 9, None)]


def test_figures_that_do_not_apply_are_left_out():
    idle = replace(drawn("ab", "a", []), vehicles=(Vehicle("V1", 0, ready_ms=5000),))
    assert straddle.schedule(idle, **NEAREST).summary["kpis"] == {"empty_km": 0, "loaded_km": 0, "late_jobs": 0}


def test_clock_times_follow_a_change_of_the_clocks():
    start = datetime(2026, 3, 29, 1, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    assert clock_text(start, 3_600_000) == "2026-03-29 03:30:00+02:00"


@pytest.mark.parametrize("seed", seeds(20))
def test_quickest_paths_are_those_of_scipy(seed):
    """Each link's length is twice its time, so that all quickest paths are equally long."""
    road_map = random_instance(seed, nodes=30).map
    road_map = replace(road_map, link_details={"length_m": 2.0 * road_map.links[:, 2]})
    dense = np.full((len(road_map.nodes),) * 2, np.inf)
    dense[tuple(road_map.links[:, :2].T)] = road_map.links[:, 2]
    expected = dijkstra(csgraph_from_dense(dense, null_value=np.inf)).ravel()
    time_ms, metres = quickest_paths(road_map, 1, *np.divmod(np.arange(dense.size), len(dense)))
    assert time_ms.tolist() == np.minimum(expected, FAR).tolist()
    assert metres[time_ms < FAR].tolist() == (2 * expected[time_ms < FAR]).tolist()
