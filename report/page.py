"""Builds the self-contained HTML pages on a result, on mTSP tours and on an experiment.

Users' text gets into a page only escaped, or as JSON that the scripts show as text.
"""

import base64
import hashlib
import json
from collections.abc import Callable
from string import Template
from typing import Any

from ..datasets.instance import Array, Instance
from ..datasets.results.result import Result, notes_in
from ..datasets.results.stops import Legs, Stops
from ..datasets.results.tours import Tours
from ..datasets.wording import counted
from . import charts
from .cards import result_cards, search_cards
from .figures import headline
from .markup import asset, note_list, page, sections, table
from .player import player_data
from .subject import Subject

SCRIPTS = ("state.js", "words.js", "view.js", "ground.js", "map.js", "timeline.js", "why.js", "controls.js")


def result_page(instance: Instance, result: Result, legs_to: Callable[[Stops], Legs]) -> str:
    """Return the page on a valid result that has its cost, its KPIs and its waits. `legs_to` is as for `Subject`."""
    subject = Subject(instance, result, legs_to)
    data = player_data(subject)
    data["key"] = hashlib.sha256(data["packed"]["bytes"].encode()).hexdigest()
    player = Template(asset("player.html")).substitute(
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        code="\n".join(map(asset, SCRIPTS)),
        unpack=asset("unpack.js"),
    )
    notes = note_list(dict.fromkeys([*instance.notes, *result.notes]))
    jobs, vehicles = counted(len(instance.jobs), "job"), counted(len(instance.vehicles), "vehicle")
    title = f"A {result.kind} of {jobs} for {vehicles}"
    if result.undone:
        title = f"A shift that did {len(result.schedule):,} of {jobs} with {vehicles}"
    return page(title, headline(subject), notes + player, result_cards(subject))


def tours_page(tours: Tours, distance: Array | None, xy: Array | None) -> str:
    """Return the page on an mTSP result. Without distances it counts cities, and without coordinates it has no map."""
    cards = []
    if xy is not None:
        cards.append(("Tours", charts.chart(charts.tours, xy, tours.home, tours.tours, size=(5.2, 4.4), left=0.12)))
    legs = [([tours.home, *tour], [*tour, tours.home]) for tour in tours.tours]
    lengths = [len(tour) for tour in tours.tours] if distance is None else [distance[leg].sum() for leg in legs]
    cards.append(("Each tour", charts.chart(charts.tour_lengths, lengths, "cities" if distance is None else "length")))
    cards += search_cards(tours.log("progress"), tours.log("migrations"))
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
