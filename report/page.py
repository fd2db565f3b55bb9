"""Builds the self-contained HTML pages on a result, on mTSP tours and on an experiment.

Users' text gets into a page only escaped, or as JSON that the scripts show as text.
"""

import base64
import json
from string import Template
from typing import Any

import pyarrow as pa

from ..datasets.instance import Array, Instance
from ..datasets.results.result import Result, notes_in
from ..datasets.results.timetable import timetable_of
from ..datasets.results.tours import Tours
from ..datasets.wording import counted
from . import charts
from .activity import activity_of
from .figures import crane_rates, headline, late_work
from .markup import Card, asset, note_list, page, sections, table
from .player import player_data

SCRIPTS = ("state.js", "view.js", "map.js", "timeline.js", "why.js", "controls.js")


def result_page(instance: Instance, result: Result) -> str:
    """Return the page on a valid result that has its cost and its table of waits."""
    instance = instance.with_objective(result.summary.get("objective") or None)
    times, waits = timetable_of(instance, result), result.waits.to_pylist() if result.waits else []
    activity = activity_of(times, waits)
    cards = _cost_cards(instance, result)
    if late := late_work(times):
        cards.append(("What ends late", table(late)))
    if rates := crane_rates(times.instance, activity):
        cards.append(("Crane moves an hour", charts.chart(charts.crane_rates, rates)))
    cards.append(("Where the fleet's time goes", charts.chart(charts.fleet_time, activity)))
    cards += _search_cards(result.progress, result.migrations)
    logs = {"Jobs left undone": result.undone, "Events": result.events, "Replannings": result.replannings}
    cards += [(title, table(log.to_pylist())) for title, log in logs.items() if log]
    data = json.dumps(player_data(times, result, activity, waits), separators=(",", ":"))
    script = "\n".join(map(asset, SCRIPTS))
    player = Template(asset("player.html")).substitute(data=data.replace("<", "\\u003c"), script=script)
    notes = note_list(dict.fromkeys([*instance.notes, *result.notes]))
    jobs, vehicles = counted(len(result.schedule), "job"), counted(len(instance.vehicles), "vehicle")
    return page(f"A {result.kind} of {jobs} for {vehicles}", headline(times, result, activity), notes + player, cards)


def tours_page(tours: Tours, distance: Array | None, xy: Array | None) -> str:
    """Return the page on an mTSP result. Without distances it counts cities, and without coordinates it has no map."""
    cards = []
    if xy is not None:
        cards.append(("Tours", charts.chart(charts.tours, xy, tours.home, tours.tours, size=(5.2, 4.4), left=0.12)))
    legs = [([tours.home, *tour], [*tour, tours.home]) for tour in tours.tours]
    lengths = [len(tour) for tour in tours.tours] if distance is None else [distance[leg].sum() for leg in legs]
    cards.append(("Each tour", charts.chart(charts.tour_lengths, lengths, "cities" if distance is None else "length")))
    cards += _search_cards(tours.log("progress"), tours.log("migrations"))
    rows = [{"salesman": number, "cities": " ".join(map(str, tour))} for number, tour in enumerate(tours.tours, 1)]
    cards.append(("Cities in order", table(rows)))
    title = f"{counted(len(tours.tours), 'tour')} through {sum(map(len, tours.tours)) + 1:,} cities"
    figures = {f"{tours.summary.get('objective', '')} cost": f"{tours.cost:,.2f}"}
    return page(title, figures, note_list(notes_in(tours.summary)), cards)


def experiment_page(
    title: str, trials: list[dict[str, Any]], measures: list[str], plots: dict[str, bytes] | None = None
) -> str:
    """Return the page on an experiment's trials. `plots` spares drawing the PNG images again."""
    from .plots import experiment_plots
    from .statistics import figures, samples_of, t_tests  # SciPy is slow to import

    samples, failed = samples_of(trials), [row for row in trials if row["status"] != "done"]
    tables = {
        "Mean, deviation and best": figures(samples, measures).to_pylist(),
        "t-tests against the first method": t_tests(samples, measures).to_pylist(),
        "Failed trials": [{key: row[key] for key in ("case", "variant", "seed", "error")} for row in failed],
    }
    cards = [(heading, table(rows)) for heading, rows in tables.items() if rows]
    for name, png in (plots or experiment_plots(samples, title, measures[0])).items():
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        cards.append((f"{name.capitalize()} plots", f'<img alt="{name} plots" src="{source}">'))
    return page(title, {"trials": f"{len(trials):,}", "failed": f"{len(failed):,}"}, sections(cards), [])


def _cost_cards(instance: Instance, result: Result) -> list[Card]:
    columns = {f"this {result.kind}": result.cost} | result.baselines
    names = {part: part.replace("_", " ") for part in result.cost if part != "total"} | {"total": "weighted total"}
    rows = [{"part": name} | {title: cost.get(part) for title, cost in columns.items()} for part, name in names.items()]
    return [("Weighted cost by part", charts.chart(charts.costs, instance, columns)), ("Cost in seconds", table(rows))]


def _search_cards(progress: pa.Table | None, migrations: pa.Table | None) -> list[Card]:
    if not progress:
        return []
    content = charts.chart(charts.convergence, progress, migrations)
    if migrations:
        content += f"<p>{sum(migrations['kept'].to_pylist())} of {counted(len(migrations), 'migration')} helped.</p>"
    return [("Each island's convergence", content)]
