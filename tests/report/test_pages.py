"""What the pages show, in headless Chromium."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from cases import QUICK, drawn, events

import straddle
from straddle.coordinator.solving.api import page_of
from straddle.datasets.instance import Dialect
from straddle.datasets.results.result import result_table

HOSTILE = "</script><script>alert($1)</script><img src=x>"


@pytest.fixture(scope="module")
def shift(small, tmp_path_factory):
    instance = replace(
        small,
        vehicles=(replace(small.vehicles[0], id=HOSTILE), *small.vehicles[1:]),
        jobs=(replace(small.jobs[0], id=HOSTILE), *small.jobs[1:]),
        stations=(replace(small.stations[0], id=HOSTILE), *small.stations[1:]),
    )
    happen = events((50, "breakdown", HOSTILE, 200))
    return instance, straddle.simulate(instance, tmp_path_factory.mktemp("shift"), events=happen, noise=0.2, **QUICK)


def scrub(page, time_s):
    page.locator("#scrub").evaluate(
        "(bar, time) => { bar.value = time; bar.dispatchEvent(new Event('input')) }", time_s
    )


def test_after_scrubbing_the_vehicles_are_where_their_trajectories_say(show, shift):
    instance, result = shift
    page, xy = show(result.folder / "report.html"), dict(zip(instance.map.nodes, instance.map.xy))
    for time_s in (0, 31.25, 123.456, 400, 7):
        scrub(page, time_s)
        shown = page.evaluate("() => vehicles.map((vehicle) => positionAt(vehicle, state.time))")
        for vehicle, place in zip(instance.vehicles, shown, strict=True):
            rows = [row for row in result.trajectories.to_pylist() if row["vehicle"] == vehicle.id]
            knots = [
                (row[end], *xy[row["node"]]) for row in rows for end in ("arrive_s", "depart_s") if row[end] is not None
            ]
            times, x, y = np.array(knots).T
            assert (place["x"], place["y"]) == pytest.approx(
                (np.interp(time_s, times, x), np.interp(time_s, times, y)), abs=1e-3
            )


def test_playing_zooming_and_choosing_change_the_picture(show, shift):
    page = show(shift[1].folder / "report.html")
    pictures = [page.locator("#map").screenshot()]
    for act in (
        lambda: scrub(page, 100),
        lambda: page.click("#zoom-in"),
        lambda: page.check("#heat"),
        lambda: page.select_option("#vehicle", "1"),
        lambda: page.click("#timeline", position={"x": 400, "y": 40}),
    ):
        act()
        pictures.append(page.locator("#map").screenshot())
    assert len(set(pictures)) == len(pictures)
    clock = page.inner_text("#clock")
    page.click("#play")
    page.locator("#clock", has_not_text=clock).wait_for()
    page.click("#play")
    assert page.inner_text("#play") == "Play"


def test_an_id_stays_text(show, shift):
    page = show(shift[1].folder / "report.html")
    page.select_option("#vehicle", "0")
    page.fill("#find", HOSTILE)
    page.press("#find", "Enter")
    assert all(HOSTILE in page.inner_text(part) for part in ("#status", "#verdict", "#chain", ".cards"))
    assert (page.locator("script").count(), page.locator("img").count()) == (4, 0)


def test_another_tools_schedule_gets_its_chains_and_a_baseline(show, tiny, tmp_path):
    bare = straddle.Result(straddle.schedule(tiny, **QUICK).schedule)
    page = show(straddle.report(tiny, bare, tmp_path / "page.html"))
    page.select_option("#subject", "j0")
    page.click("#chain button")
    assert "against dispatch" in page.inner_text("header")


def test_the_page_shows_own_handling_times_lateness_parking_notes_and_the_bound(show, folder, tmp_path):
    """Each link takes 10 s. V1 lifts J1 from 14 to 19 s, sets it down from 37 to 97 s, and then parks at 007."""
    files = {
        "nodes.csv": f"node,x,y,kind\na,0,0,\nb,83,0,\nc,166,0,\n007,83,83,{HOSTILE}\nfar,0,-30,\n",
        "vehicles.csv": "vehicle,node,until_s,end\nV1,a,95,007\nV2,far,,\n",
        "jobs.csv": "job,from,to,due_s,pickup_duration_s,setdown_duration_s,<b>colour\nJ1,b,c,90,5,60,red\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    visits = [("a", 0, 0), ("b", 10, 23), ("c", 33, 101), ("b", 111, 111), ("007", 121, None)]
    result = straddle.Result(
        result_table("schedule", [("J1", "V1", "b", "c", 14, 97)]),
        result_table("trajectories", [*(("V1", *visit) for visit in visits), ("V2", "far", 0, None)]),
        summary={"lower_bound": 106, "nearest": None, "closest_approach_m": 30},
    )
    with pytest.warns(UserWarning, match="colour"):
        page = show(straddle.report(folder, result, tmp_path / "page.html"))
    figures = dict(zip(page.locator("dt").all_inner_texts(), page.locator("dd").all_inner_texts()))
    assert figures == {
        "weighted cost": "212",  # travel 20, vehicle wait 12, and 20 times the lateness
        "lower bound, gap 50%": "106",
        "last job ends": "0:01:37",
        "lateness, 1 job": "9 s",
        "utilisation": "43%",  # V1 works for 83 of its 95 s, and V2 for none of 97 s
        "closest approach": "30.00 m",
    }
    spells = page.evaluate("[...vehicles[0].spells.begin].map((ms) => [ms / 1000, laneAtTime(vehicles[0], ms).text])")
    assert [(time_s, name) for time_s, name in spells if name != "braking, starting"] == [
        (0, "driving empty"),
        (14, "handling"),
        (23, "driving loaded"),
        (37, "handling"),
        (101, "driving empty"),
        (125, "idle"),
    ]
    assert "<b>colour" in page.inner_text("#notes")
    assert HOSTILE.lower() in page.inner_text("#map-legend").lower()
    assert "J1 ends 7 s late" in page.inner_text("#verdict")
    page.select_option("#vehicle", "0")
    for time_s, words in ((18, "picks up J1"), (30, "carries J1"), (96, "sets down J1"), (110, "to park")):
        scrub(page, time_s)
        assert words in page.inner_text("#status")


@pytest.mark.parametrize("stretch", [(1, 1), (5, 1), (1, 2)])
def test_the_map_fills_its_pane_whatever_its_shape(show, shift, tmp_path, stretch):
    instance, result = shift
    stretched = replace(instance, map=replace(instance.map, xy=instance.map.xy * stretch))
    (tmp_path / "page.html").write_text(page_of(stretched, result), encoding="utf-8")
    page = show(tmp_path / "page.html")
    extent = page.evaluate("[span(nodes.x.map(screenX)), span(nodes.y.map(screenY))]")
    pane = page.locator("#map").bounding_box()
    assert 0.7 < np.diff(extent).prod() / (pane["width"] * pane["height"]) < 1


def test_a_plan_with_no_jobs(show, tiny, tmp_path):
    straddle.plan(tiny.only([]), tmp_path, **QUICK)
    assert "0 jobs" in show(tmp_path / "report.html").inner_text("h1")


def test_tours_and_an_experiment(show, tmp_path):
    np.savetxt(
        tmp_path / "cities.csv", np.random.default_rng(0).random((20, 2)), delimiter=",", header="x,y", comments=""
    )
    straddle.mtsp(tmp_path / "cities.csv", 3, out=tmp_path / "tours.json", **QUICK)
    page = show(straddle.report(tmp_path / "cities.csv", tmp_path / "tours.json", tmp_path / "tours.html"))
    assert page.locator("svg").count() == 3
    (tmp_path / "study.toml").write_text(
        'trials = 2\n[[instances]]\ngenerate = "tiny"\n[[methods]]\nmethod = ["nearest", "grouping"]'
    )
    straddle.experiment(tmp_path / "study.toml", tmp_path / "out", engine="inline")
    page = show(straddle.report(None, tmp_path / "out", tmp_path / "study.html"))
    assert (page.locator("table").count(), page.locator("img").count()) == (2, 2)


def test_a_studys_page_opens_with_its_answer_and_its_names_stay_text(show, tmp_path):
    name = "$\\x$<img src=x>"
    (tmp_path / "study.toml").write_text(
        f"title = '{name}'\ntargets = {{ makespan = '> 0' }}\n[[instances]]\ngenerate = 'tiny'\nvehicles = [1, 2]\n"
        f"[[methods]]\nname = '{name}'\nmethod = 'nearest'\n[[methods]]\nmethod = 'grouping'"
    )
    straddle.experiment(tmp_path / "study.toml", tmp_path / "out", engine="inline")
    page = show(tmp_path / "out" / "report.html")
    assert page.inner_text(".answer").startswith(f'Under "{name}", the smallest fleet')
    assert page.inner_text("h1") == name
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0 && image.alt)") == [
        "Against vehicles, with 95% intervals",
        "Against method, with 95% intervals",
        "The spread of makespan",
    ]


def test_an_electric_shift_shows_its_charges(show, tmp_path):
    instance = straddle.generate("tiny", battery_kwh=5, chargers=1)
    result = straddle.simulate(instance, tmp_path, method="nearest", noise=0.1, engine="inline")
    page = show(tmp_path / "report.html")
    stops = page.locator("section", has=page.locator("h2", has_text="Charging stops")).locator("button")
    assert stops.count() == len(result.charges) > 0
    stops.first.click()
    assert "is charging" in page.inner_text("#status")
    lowest = page.evaluate("Math.min(...vehicles.flatMap((vehicle) => [...vehicle.levels.wh]))")
    assert 0 <= lowest < 2500


def test_the_charts_of_several_days_have_dates(show, tmp_path):
    instance = drawn("ab", "a", ["ab", ("ba", {"release_ms": 300_000_000})])
    instance = replace(instance, dialect=Dialect(start=datetime(2026, 3, 1, 6)))
    result = straddle.schedule(instance, method="nearest", objective="operations", engine="inline")
    page = show(straddle.report(instance, result, tmp_path / "page.html"))
    assert "4 Mar 06:00" in page.locator("svg", has_text="jobs done").text_content()


def test_a_result_of_another_instance_is_refused(tiny, small, tmp_path):
    with pytest.raises(straddle.InputError, match="not a valid one of this instance"):
        straddle.report(small, straddle.schedule(tiny, **QUICK), tmp_path / "page.html")
