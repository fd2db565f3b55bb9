"""The cards below a result's player: its cost, its KPIs, and what happened in a shift."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from ..datasets.instance import to_ms
from ..datasets.results.activity import Doing
from ..datasets.wording import counted
from . import charts
from .figures import late_work
from .markup import Card, Cell, bar, link, number, paragraph, table
from .subject import Subject
from .times import duration_text

Row = dict[str, Any]


def result_cards(subject: Subject) -> list[Card]:
    makers = _cost, _undone, _late, _stations, _fleet, _hours, _batteries, _events
    cards = [card for make in makers for card in make(subject)]
    return cards + search_cards(subject.result.progress, subject.result.migrations)


def search_cards(progress: pa.Table | None, migrations: pa.Table | None) -> list[Card]:
    if not progress:
        return []
    content = charts.chart(charts.convergence, progress, migrations)
    if migrations:
        content += paragraph(
            f"{sum(migrations['kept'].to_pylist())} of {counted(len(migrations), 'migration')} helped."
        )
    return [("Each island's convergence", content)]


def _rows(log: pa.Table | None) -> list[Row]:
    return log.to_pylist() if log else []


def _duration(seconds: float | None) -> Cell:
    return number("" if seconds is None else duration_text(seconds))


def _moment(subject: Subject, seconds: float | None) -> Cell:
    return number("" if seconds is None else subject.clock.text(to_ms(seconds)))


def _figure(value: float | None, form: str = ",.1f") -> Cell:
    return number("" if value is None else format(value, form))


def _cost(subject: Subject) -> Iterator[Card]:
    """A baseline does all jobs, so it does not stand beside a shift that left some undone."""
    result, weights = subject.result, asdict(subject.instance.weights)
    baselines = {} if result.undone else result.baselines
    costs = {f"this {result.kind}": result.cost} | baselines
    caveat = ""
    if result.undone:
        caveat = paragraph(
            f"This is the cost of {len(result.schedule):,} of the {counted(len(subject.instance.jobs), 'job')}. "
            "Undone jobs cost nothing, so it cannot be compared with dispatch, or with a shift that did them all.",
            warning=True,
        )
    elif result.summary.get("dispatch"):
        caveat = paragraph("Dispatch drove the same shift, with the same noise and events.")
    elif baselines and result.kind == "shift":
        caveat = paragraph("Dispatch is as planned, without this shift's noise and events.")
    yield "Weighted cost by part", caveat + charts.chart(charts.costs, weights, costs)
    rows = [
        {"part": part.replace("_", " "), "seconds": _figure(result.cost[part]), "weight": _figure(weight, "g")}
        | {title: _figure(weight * cost[part] if part in cost else None) for title, cost in costs.items()}
        for part, weight in weights.items()
        if part in result.cost
    ]
    totals = {title: _figure(cost.get("total")) for title, cost in costs.items()}
    meaning = paragraph(
        "A part costs its seconds times its weight. A wait is all time beyond the least possible: for a vehicle, "
        "that is standing, braking, detours, charging and idle time before a job."
    )
    yield "How the cost adds up", table([*rows, {"part": "total", "seconds": None, "weight": None} | totals]) + meaning


def _undone(subject: Subject) -> Iterator[Card]:
    if rows := _rows(subject.result.undone):
        yield "Jobs left undone", table([{"job": link("job", row["job"]), "reason": row["reason"]} for row in rows])


def _late(subject: Subject) -> Iterator[Card]:
    rows = [
        {
            "job or vehicle": link(late.what, late.id),
            "due": _moment(subject, late.due_ms / 1000),
            "ends": _moment(subject, late.end_ms / 1000),
            "late by": _duration(late.seconds),
        }
        for late in late_work(subject.times)
    ]
    if rows:
        yield "What ends late", table(rows)


def _stations(subject: Subject) -> Iterator[Card]:
    ranked = sorted(_rows(subject.result.kpi_stations), key=lambda row: -row["wait_s"])
    of_id = {station.id: station for station in subject.instance.stations}
    stopped = {each.target for each in subject.times.disruptions if each.kind == "delay" and each.until_ms is None}

    def common(row: Row) -> Row:
        moves = f"{row['moves']:,} of {row['moves'] + row['moves_left']:,}" if row["moves_left"] else row["moves"]
        unfinished = number("stopped" if row["station"] in stopped else "unfinished", warning=True)
        return {
            "waited": _duration(row["wait_s"]),
            "moves": number(str(moves)),
            "starts": _moment(subject, row["start_s"]),
            "ends": unfinished if row["moves_left"] else _moment(subject, row["end_s"]),
        }

    def total(rows: list[Row]) -> str:
        return f"Together they waited {duration_text(sum(row['wait_s'] for row in rows))}."

    if cranes := [row for row in ranked if of_id[row["station"]].is_crane]:
        turnarounds_ms = (subject.instance.turnarounds_ms(of_id[row["station"]]) for row in cranes)
        best = [3_600_000 * len(own) / sum(own) if sum(own) else 0 for own in turnarounds_ms]
        most = max(1, *best, *(row["moves_per_hour"] or 0 for row in cranes))
        rows = [
            {"crane": link("station", row["station"]), "moves an hour": bar(row["moves_per_hour"], own, most)}
            | common(row)
            for row, own in zip(cranes, best)
        ]
        legend = paragraph(f"{total(cranes)} A grey bar is the rate of a crane that never waits.")
        yield "Cranes, by their wait", table(rows, most_rows=len(rows)) + legend
    if trucks := [row for row in ranked if not of_id[row["station"]].is_crane]:
        rows = [
            {"truck": link("station", row["station"]), "turn": _duration(row["turn_s"])} | common(row) for row in trucks
        ]
        legend = paragraph(f"{total(trucks)} A truck's turn lasts from its start to its last box.")
        yield "Trucks, by their wait", table(rows) + legend


def _fleet(subject: Subject) -> Iterator[Card]:
    vehicles, kpis = _rows(subject.result.kpi_vehicles), subject.result.summary["kpis"]
    seconds = {doing: sum(row[f"{doing.name.lower()}_s"] for row in vehicles) for doing in Doing}
    legend = paragraph(
        f"This is the {duration_text(sum(seconds.values()))} for which the vehicles were on duty, up to the last job's "
        "end. Driving and handling make up the utilisation. A vehicle stands if it has a job and does not move, and "
        f"is idle if it has none. The fleet drove {kpis['loaded_km']:,.1f} km loaded "
        f"and {kpis['empty_km']:,.1f} km empty."
    )
    yield "Where the fleet's time goes", charts.chart(charts.fleet_time, seconds, left=0.25) + legend
    rows = [
        {"vehicle": link("vehicle", row["vehicle"]), "type": row["type"], **_work(row)}
        | {"standing": _duration(row["standing_s"]), "idle": _duration(row["idle_s"])}
        for row in vehicles
    ]
    yield "Vehicles", table(_without_blank_columns(rows), most_rows=len(rows))


def _work(row: Row) -> Row:
    return {
        "jobs": row["jobs"],
        "late": row["late_jobs"] or None,
        "utilisation": _figure(row["utilisation"], ".0%"),
        "km loaded": _figure(row["loaded_km"]),
        "km empty": _figure(row["empty_km"]),
    }


def _without_blank_columns(rows: list[Row]) -> list[Row]:
    filled = {key for row in rows for key, value in row.items() if value not in (None, number(""))}
    return [{key: value for key, value in row.items() if key in filled} for row in rows]


def _hours(subject: Subject) -> Iterator[Card]:
    hours = _rows(subject.result.kpi_hours)
    if len(hours) < 2:
        return
    rows = [
        {"hour from": _moment(subject, row["start_s"]), **_work(row)}
        | {"crane moves": row["crane_moves"] or None, "trucks": row["trucks"] or None}
        | {"truck turn": _duration(row["truck_turn_mean_s"])}
        for row in hours
    ]
    yield "Work by the hour", charts.chart(charts.hours, hours, subject.clock, left=0.13, right=0.84)
    yield "Hours", table(_without_blank_columns(rows))


def _batteries(subject: Subject) -> Iterator[Card]:
    if not subject.batteries:
        return
    specs, names = subject.instance.specs, subject.instance.map.nodes
    shares = [(battery.time_ms, battery.kwh / specs[v].battery_kwh) for v, battery in subject.batteries.items()]
    lowest = min(float(share.min()) for _, share in shares)
    legend = paragraph(
        f"Each line is a vehicle, and the lowest charge is {lowest:.0%}. "
        '"Show charge", below the timeline, puts each in its own lane.'
    )
    yield "Charge over time", charts.chart(charts.batteries, shares, subject.clock, left=0.16) + legend
    rows = [
        {
            "vehicle": link("vehicle", subject.instance.vehicles[charge.vehicle].id, charge.begin_ms),
            "charger": names[charge.node],
            "begins": _moment(subject, charge.begin_ms / 1000),
            "lasts": _duration((charge.end_ms - charge.begin_ms) / 1000),
            "kWh": _figure(charge.kwh),
        }
        for charge in sorted(subject.times.charges, key=lambda charge: charge.begin_ms)
    ]
    if rows:
        yield "Charging stops", table(rows)


def _events(subject: Subject) -> Iterator[Card]:
    rows = [
        {"time": _moment(subject, row["time_s"]), "event": row["event"], "of": row["target"]} | {"lasts": _lasting(row)}
        for row in subject.times.incidents
    ]
    if rows:
        yield "Events", table(rows)
    rows = [
        {
            "time": _moment(subject, row["time_s"]),
            "cause": row["cause"],
            "jobs": row["jobs"],
            "cost if kept": _figure(row["before"], ",.0f"),
            "cost as replanned": _figure(row["after"], ",.0f"),
            "took": _duration(row["wall_s"]),
        }
        for row in _rows(subject.result.replannings)
    ]
    if rows:
        yield "Replannings", table(rows)


def _lasting(incident: Row) -> Cell:
    if incident["event"] in ("cancel", "resume"):
        return number("")
    return number("open-ended") if incident["duration_s"] is None else _duration(incident["duration_s"])
