"""A planner at work on a page: with a mouse, with the keyboard alone, and on a shift in which much goes wrong."""

import re
from dataclasses import replace
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from cases import QUICK, drawn, events

import straddle
from straddle.datasets.instance import Charger, Dialect, Station, VehicleSpec
from straddle.datasets.results.result import result_table
from straddle.datasets.road_map import Access
from straddle.report import player
from straddle.report.times import Clock, duration_text

NEAREST = {"method": "nearest", "engine": "inline"}


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A plan with traffic and late jobs, which starts just before midnight."""
    instance = straddle.generate("crowded")
    jobs = tuple(replace(job, due_ms=200_000) if number % 9 == 0 else job for number, job in enumerate(instance.jobs))
    instance = replace(instance, jobs=jobs, dialect=Dialect(start=datetime(2026, 3, 1, 23, 55)))
    return instance, straddle.plan(instance, tmp_path_factory.mktemp("crowded"), **NEAREST)


@pytest.fixture
def page(show, crowded):
    return show(crowded[1].folder / "report.html")


@pytest.fixture(scope="module")
def mishaps(tmp_path_factory):
    """V1 breaks down with J1's box, QC stops after its first box, J5 is cancelled, and a link is closed."""
    own = ("ad", {"vehicles": ("V1",)})
    others = [(job, {"vehicles": ("V2",)}) for job in ("fg", "fg", "fg", "gf")]
    crane = Station("QC", "discharge", 0, 100_000, (7,), (1, 2, 3))
    instance = drawn("abcde\n.   .\nf...g", "ag", [own, *others], stations=(crane,))
    happen = (0, "cancel", "J5", None), (29, "breakdown", "V1", None), (150, "delay", "QC", None)
    happen = events(*happen, (40, "closure", "d>e", 50))
    return straddle.simulate(instance, tmp_path_factory.mktemp("mishaps"), events=happen, latency=5, **QUICK)


def card(page, title):
    return page.locator("section", has=page.locator("h2", has_text=title))


def cells(page, title):
    return [[cell.strip() for cell in row.split("\t")] for row in card(page, title).locator("tr").all_inner_texts()]


def labels(page):
    """The names that are written on the map."""
    return page.evaluate("""() => {
        const written = [], context = map.getContext("2d"), write = context.fillText;
        context.fillText = (text) => written.push(text);
        show();
        context.fillText = write;
        return written;
    }""")


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")


def is_on_the_map(page, place):
    return page.evaluate(f"isInView({place}, 0)")


def test_a_broken_down_vehicle_keeps_its_box_and_undone_jobs_and_a_stopped_crane_are_shown(show, mishaps):
    page = show(mishaps.folder / "report.html")
    page.select_option("#vehicle", "0")
    page.evaluate("seek(60000)")
    assert re.search(r"V1 carries J1, from a to d\. It has broken down\. J1 stays undone", page.inner_text("#status"))
    assert "d>e closed" in labels(page)
    page.press("#scrub", "End")
    assert {"QC stopped", "J3, J4 undone", "J5 undone"} <= set(labels(page))
    find(page, "J1")
    assert "J1 is undone, and its box is on V1" in page.inner_text("#chain")
    find(page, "QC")
    assert "QC stopped for good at 0:02:30, with 2 of 3 moves left" in page.inner_text("#verdict")
    assert cells(page, "Cranes")[1] == ["QC", "12.0", "0 s", "1 of 3", "0:00:00", "stopped"]
    assert "5 s\nplanner's latency" in page.inner_text("header")


def test_a_shift_with_undone_jobs_does_not_stand_beside_dispatch(show, mishaps):
    page = show(mishaps.folder / "report.html")
    assert mishaps.summary["nearest"]
    assert "the cost of 1 of the 5 jobs" in card(page, "Weighted cost").inner_text()
    assert "nearest" not in page.inner_text(".cards")


def test_a_shift_stands_beside_dispatch_in_the_same_shift_if_that_was_driven(show, tmp_path):
    instance = drawn("ab", "a", ["ab"])
    result = straddle.simulate(instance, noise=0.3, **QUICK)
    result.summary["dispatch"] = result.cost | {"total": result.cost["total"] / 2}
    page = show(straddle.report(instance, result, tmp_path / "page.html"))
    assert "+100%\nagainst dispatch" in page.inner_text("header")
    assert cells(page, "How the cost adds up")[0][3:] == ["this shift", "nearest, same shift"]


def test_a_waiting_truck_gets_its_real_cause(show, tmp_path):
    instance = drawn("ab", "a", ["ab"], stations=(Station("TK", "export", 100_000, 0, (), (0,)),))
    straddle.simulate(instance, tmp_path, noise=0.3, **QUICK)
    page = show(tmp_path / "report.html")
    assert "TK waited" in page.inner_text("#verdict")
    assert page.locator("#chain button").all_inner_texts()[1:] == ["V1 was slow to handle a box at a."]


@pytest.mark.parametrize("size", [(1366, 768), (420, 700)])
def test_a_click_on_a_vehicle_in_the_way_goes_to_it_at_that_node(page, crowded, size):
    instance, result = crowded
    row = [row for row in result.waits.to_pylist() if (row["cause"], row["event"]) == ("traffic", "setdown")][-1]
    page.set_viewport_size({"width": size[0], "height": size[1]})
    find(page, row["job"])
    page.evaluate("setView({ x: -1e4, y: 0, zoom: 20 }); showStretch(0, 1000); choose(NONE)")
    name = f"{row['by_vehicle']} at {row['node']}"
    page.get_by_text(f"{row['by_vehicle']} was in the way at {row['node']}.").first.click()
    assert page.evaluate("vehicles[state.vehicle].id") == row["by_vehicle"]
    place = page.evaluate("positionAt(vehicles[state.vehicle], state.time)")
    assert [place["x"], place["y"]] == pytest.approx(instance.map.xy[instance.map.nodes.index(row["node"])], abs=1e-3)
    assert (name in labels(page), row["by_vehicle"] in labels(page)) == (True, False)
    assert name in page.inner_text("#status")
    assert is_on_the_map(page, "screenOf(state.mark.node)")
    assert page.evaluate("state.view.zoom") == 20
    assert page.is_visible("#playhead")
    box = page.locator("#map").bounding_box()
    assert -1 <= box["y"] <= box["y"] + box["height"] <= size[1] + 1


def test_a_zoomed_map_follows_its_vehicle_and_a_zoomed_timeline_its_playhead(page):
    page.evaluate("zoomMap(30); zoomTimeline(50, 0)")
    page.select_option("#vehicle", "3")
    for _ in range(8):
        page.press("#scrub", "ArrowRight")
        assert is_on_the_map(page, "placeOf(vehicles[3])")
        assert page.is_visible("#playhead")
    assert page.evaluate("shownLength() < 20000")


def test_a_pass_by_the_keyboard_alone(page):
    def tab_to(selector):
        for _ in range(25):
            page.keyboard.press("Tab")
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    def after(*keys, read):
        for key in keys:
            page.keyboard.press(key)
        return page.evaluate(read)

    tab_to("#scrub")
    assert after("ArrowRight", "ArrowRight", "ArrowLeft", read="state.time") == 20_000
    tab_to("#map")
    view = after("+", read="state.view")
    moved = after("ArrowRight", "ArrowUp", read="state.view")
    assert (view["zoom"] > 1, moved["x"] > view["x"], moved["y"] > view["y"]) == (True, True, True)
    assert after("0", read="state.view.zoom") == 1
    tab_to("#timeline")
    assert after("ArrowDown", "ArrowDown", read="chosenLane() === lanes[1]")
    assert after("+", read="duration / shownLength()") == pytest.approx(2)
    tab_to("#subject")
    assert "late" in after("Home", read="byId('verdict').textContent")
    tab_to("#chain button")
    assert page.inner_text("#chain button").startswith(after("Enter", read="clockText(state.time)"))
    assert page.inner_text("#status").startswith("Marked: ")


def test_stations_and_late_jobs_are_ranked_with_their_totals(page, crowded):
    stations = sorted(crowded[1].kpi_stations.to_pylist(), key=lambda row: -row["wait_s"])
    expected = [f"{row['station']}: waited {duration_text(row['wait_s'])}" for row in stations]
    assert page.locator("optgroup[label^=Stations] option").all_text_contents() == expected
    assert page.locator("optgroup[label^=Late] option").count() == crowded[1].summary["kpis"]["late_jobs"] > 0
    worst = cells(page, "What ends late")[1]
    assert page.inner_text("#verdict").startswith(f"{worst[0]} ends {worst[3]} late.")
    card(page, "Trucks").locator("button").first.click()
    assert page.inner_text("#verdict").startswith(cells(page, "Trucks")[1][0])


def test_no_crane_is_dropped(show, tmp_path):
    cranes = tuple(Station(f"QC{k}", "discharge", 0, 10_000, (), (k,)) for k in range(20))
    instance = drawn("ab", "a", ["ab"] * 20, stations=cranes)
    page = show(straddle.report(instance, straddle.schedule(instance, **NEAREST), tmp_path / "page.html"))
    assert card(page, "Cranes").locator(".bar").count() == 20


def test_going_back_and_resizing_keep_the_controls_and_the_zoom(page, show, mishaps):
    page.select_option("#vehicle", "2")
    page.select_option("#subject", "s1")
    page.select_option("#speed", "60")
    page.check("#heat")
    for control in ("#zoom-in", "#zoom-in", "#time-in"):
        page.click(control)
    page.press("#scrub", "ArrowRight")
    everything = """[state, ...["vehicle", "subject", "speed", "scrub"].map((id) => byId(id).value),
        byId("heat").checked, byId("verdict").textContent, byId("status").textContent]"""
    before = page.evaluate(everything)
    show(mishaps.folder / "report.html").go_back()
    page.locator("#loading").wait_for(state="detached")
    assert page.evaluate(everything) == before
    page.set_viewport_size({"width": 1000, "height": 900})
    page.evaluate("window.onresize()")
    assert page.evaluate("[state.view.zoom, state.shown]") == [before[0]["view"]["zoom"], before[0]["shown"]]


def test_the_cost_adds_up_and_time_has_one_form(page, crowded):
    _, *parts, total = cells(page, "How the cost adds up")
    seconds, weights, costs = np.array([[float(cell.replace(",", "")) for cell in row[1:4]] for row in parts]).T
    assert seconds * weights == pytest.approx(costs, abs=1.1)
    assert [costs.sum(), float(total[3].replace(",", ""))] == pytest.approx([crowded[1].cost["total"]] * 2, abs=0.5)
    assert [heading for heading in page.locator("th").all_inner_texts() if "_" in heading] == []
    assert page.inner_text("#clock").startswith("1 Mar 23:55:00 / 2 Mar 00:")
    assert cells(page, "What ends late")[1][1] == "1 Mar 23:58:20"
    assert "idle" in card(page, "Where the fleet's time goes").locator("svg").text_content()
    times_ms = [0, 49, 8_540, 59_990, 60_000, 61_400, 3_599_700, 3_660_000, 4_000_000_000]
    assert page.evaluate("(times) => times.map(durationText)", times_ms) == [duration_text(t / 1000) for t in times_ms]


@pytest.mark.parametrize(
    ("start", "texts"),
    [
        (None, ["0:00:00", "2:00:00", "25:00:00"]),
        (time(23), ["day 1 23:00:00", "day 2 01:00:00", "day 3 00:00:00"]),
        (
            datetime(2026, 3, 29, 1, tzinfo=ZoneInfo("Europe/Berlin")),
            ["29 Mar 01:00:00", "29 Mar 04:00:00", "30 Mar 03:00:00"],
        ),
    ],
)
def test_the_clock(start, texts):
    assert [Clock(start, 90_000_000).text(3_600_000 * hours) for hours in (0, 2, 25)] == texts


def test_batteries_types_and_barred_lanes(show, tmp_path):
    """A link takes 2 s and 1 kWh, and twice as much with a box. V1 takes on 4 kWh at b, and then brings J1 to c."""
    spec = VehicleSpec(battery_kwh=10, empty_kw=1800, loaded_kw=3600, job_kwh=0.5)
    instance = drawn("abc", "a", ["bc"], spec=spec, chargers=(Charger(1, 144),), types={"old": {"speed_mps": 5}})
    road_map = replace(instance.map, accesses=(Access(), Access(("old",))), link_access=np.array([0, 0, 1, 1]))
    instance = replace(instance, map=road_map, vehicles=(replace(instance.vehicles[0], type="old", charge_kwh=3),))
    result = straddle.Result(
        result_table("schedule", [("J1", "V1", "b", "c", 102, 144)]),
        charges=result_table("charges", [("V1", "b", 2, 102, 4)]),
        summary={"nearest": None},
    )
    page = show(straddle.report(instance, result, tmp_path / "page.html"))
    assert page.evaluate("[0, 2, 52, 102, 144].map((s) => chargeAt(vehicles[0], 1000 * s))") == [3, 2, 4, 6, 3.5]
    assert cells(page, "Charging stops")[1] == ["V1", "b", "0:00:02", "1 min 40 s", "4.0"]
    page.get_by_text("V1 was charging at b.").click()
    assert "V1 (old, 5 m/s) is charging. Its battery has 2.0 kWh, or 20%." in page.inner_text("#status")
    assert "only old" in page.inner_text("#map-legend")
    plain = page.locator("#timeline").screenshot()
    page.check("#charge")
    assert page.locator("#timeline").screenshot() != plain


def test_of_very_long_trajectories_the_page_has_the_beginning_and_says_so(show, crowded, tmp_path, monkeypatch):
    def places(page):
        return page.evaluate("vehicles.map((vehicle) => positionAt(vehicle, 30000))")

    whole = places(show(crowded[1].folder / "report.html"))
    monkeypatch.setattr(player, "MOST_VISITS", len(crowded[1].trajectories) // 2)
    page = show(straddle.report(*crowded, tmp_path / "page.html"))
    assert places(page) == whole
    page.press("#scrub", "End")
    assert "it has the paths only until" in page.inner_text("#status")
