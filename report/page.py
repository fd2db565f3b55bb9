"""Self-contained HTML pages. Users' text gets into one only escaped, or as JSON that the script shows as text."""

import base64
import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import pyarrow as pa

from ..datasets.instance import Array, Instance
from ..datasets.results.result import Result
from ..datasets.results.timetable import Timetable, timetable_of
from ..datasets.results.tours import Tours
from . import charts
from .activity import Activity, Doing, activity_of
from .player import player_data

SCRIPTS = ("state.js", "map.js", "timeline.js", "why.js", "controls.js")
MOST_TABLE_ROWS = 500


def result_page(instance: Instance, result: Result) -> str:
    """For a valid result that has its table of waits."""
    times, waits = timetable_of(instance, result), result.waits.to_pylist() if result.waits else []
    activity = activity_of(times, waits)
    columns = {f"this {result.kind}": result.cost} | result.baselines
    costs = [
        {"part": part.replace("_", " ")} | {title: cost.get(part) for title, cost in columns.items()}
        for part in result.cost
    ]
    cards = [
        ("Cost by part", charts.chart(charts.costs, instance, columns)),
        ("Cost in seconds, unweighted but for the total", _table(costs)),
    ]
    if rates := _crane_rates(times.instance, activity):
        cards.append(("Crane moves an hour", charts.chart(charts.crane_rates, rates)))
    cards += [
        ("Where the fleet's time goes", charts.chart(charts.fleet_time, activity)),
        *_search_cards(result.progress, result.migrations),
    ]
    logs = {"Jobs left undone": result.undone, "Events": result.events, "Replannings": result.replannings}
    cards += [(title, _table(table.to_pylist())) for title, table in logs.items() if table]
    data = json.dumps(player_data(times, result, activity, waits), separators=(",", ":")).replace("<", "\\u003c")
    script = "\n".join(map(_asset, SCRIPTS))
    player = Template(_asset("player.html")).substitute(data=data, script=script)
    title = f"A {result.kind} of {len(result.schedule):,} jobs for {len(instance.vehicles)} vehicles"
    return _page(title, _figures(times, result, activity), player, cards)


def tours_page(tours: Tours, distance: Array | None, xy: Array | None) -> str:
    cards = [] if xy is None else [("Tours", charts.chart(charts.tours, xy, tours.tours, size=(5.2, 4.4), left=0.12))]
    lengths = [len(tour) if distance is None else distance[[0, *tour], [*tour, 0]].sum() for tour in tours.tours]
    cards.append(("Each tour", charts.chart(charts.tour_lengths, lengths, "cities" if distance is None else "length")))
    cards += _search_cards(tours.log("progress"), tours.log("migrations"))
    rows = [{"salesman": k, "cities": " ".join(map(str, tour))} for k, tour in enumerate(tours.tours, 1)]
    title = f"{len(tours.tours)} tours through {sum(map(len, tours.tours)) + 1:,} cities"
    return _page(
        title,
        {f"{tours.summary.get('objective', '')} cost": f"{tours.cost:,.2f}"},
        "",
        [*cards, ("Cities in turn", _table(rows))],
    )


def experiment_page(
    title: str, trials: list[dict[str, Any]], measures: list[str], plots: dict[str, bytes] | None = None
) -> str:
    from .plots import experiment_plots
    from .statistics import figures, samples_of, t_tests  # SciPy is slow to import

    samples, failed = samples_of(trials), [row for row in trials if row["status"] != "done"]
    tables = {
        "Mean, deviation and best": figures(samples, measures).to_pylist(),
        "t-tests against the first method": t_tests(samples, measures).to_pylist(),
        "Failed trials": [{key: row[key] for key in ("case", "variant", "seed", "error")} for row in failed],
    }
    sections = [(heading, _table(rows)) for heading, rows in tables.items() if rows] + [
        (
            f"{name.capitalize()} plots",
            f'<img alt="{name} plots" src="data:image/png;base64,{base64.b64encode(png).decode()}">',
        )
        for name, png in (plots or experiment_plots(samples, title, measures[0])).items()
    ]
    return _page(title, {"trials": f"{len(trials):,}", "failed": f"{len(failed):,}"}, _sections(sections), [])


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _page(title: str, figures: dict[str, str], main: str, cards: list[tuple[str, str]]) -> str:
    shown = "".join(f"<div><dd>{escape(value)}</dd><dt>{escape(name)}</dt></div>" for name, value in figures.items())
    parts = {
        "title": escape(title),
        "style": _asset("style.css"),
        "figures": shown,
        "main": main,
        "cards": _sections(cards),
    }
    return Template(_asset("page.html")).substitute(parts)


def _sections(cards: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"<section><h2>{escape(title)}</h2>{content}</section>" for title, content in cards)


def _table(rows: list[dict[str, Any]]) -> str:
    large = {key for row in rows for key, value in row.items() if isinstance(value, float) and abs(value) >= 100}

    def cell(key: str, value: Any) -> str:
        if isinstance(value, int | float):
            return f'<td class="number">{value:,.{0 if isinstance(value, int) else 1 if key in large else 3}f}</td>'
        return f"<td>{escape(str(value or ''))}</td>"

    head = "".join(
        f'<th class="{"" if isinstance(v, str) else "number"}">{escape(k)}</th>'
        for k, v in (rows[0] if rows else {}).items()
    )
    body = "".join(f"<tr>{''.join(map(cell, row, row.values()))}</tr>" for row in rows[:MOST_TABLE_ROWS])
    more = f"<p>The first {MOST_TABLE_ROWS} of {len(rows):,} rows.</p>" * (len(rows) > MOST_TABLE_ROWS)
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{more}'


def _search_cards(progress: pa.Table | None, migrations: pa.Table | None) -> list[tuple[str, str]]:
    if not progress:
        return []
    helped = (
        f"<p>{sum(migrations['kept'].to_pylist())} of {len(migrations)} migrations helped.</p>" if migrations else ""
    )
    return [("Each island's convergence", charts.chart(charts.convergence, progress, migrations) + helped)]


def _crane_rates(instance: Instance, activity: Activity) -> dict[str, tuple[float, float]]:
    """Each crane's moves an hour, and what they would be if it never waited."""
    return {
        station.id: (len(station.jobs) * 3.6e6 / (spells[-1].end_ms - station.start_ms), 3.6e6 / station.turnaround_ms)
        for station, spells in zip(instance.stations, activity.stations)
        if station.is_crane and spells and station.turnaround_ms
    }


def _figures(times: Timetable, result: Result, activity: Activity) -> dict[str, str]:
    cost, figures = result.cost, {"weighted cost": f"{result.cost['total']:,.0f} s"}
    if nearest := result.baselines.get("nearest vehicle", {}).get("total"):
        figures["against nearest-vehicle dispatch"] = f"{cost['total'] / nearest - 1:+.0%}"
    figures["crane wait"] = f"{cost['crane_wait']:,.0f} s"
    if rates := _crane_rates(times.instance, activity):
        figures["moves an hour, for each crane"] = f"{np.mean([rate for rate, _ in rates.values()]):.1f}"
    spells = [spell for spells in activity.vehicles for spell in spells]
    empty, loaded = (
        sum(s.end_ms - s.begin_ms for s in spells if s.doing == kind) for kind in (Doing.EMPTY, Doing.LOADED)
    )
    return figures | {"of the driving is empty": f"{empty / (empty + loaded or 1):.0%}"}
