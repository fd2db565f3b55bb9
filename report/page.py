"""Builds the self-contained HTML pages on a result and on mTSP tours.

Users' text gets into a page only escaped, or as JSON that the scripts show as text.
"""

import hashlib
import json
from collections.abc import Callable
from string import Template

from ..datasets.instance import Array, Instance
from ..datasets.results.result import Result, notes_in
from ..datasets.results.stops import Legs, Stops
from ..datasets.results.tours import Tours
from ..datasets.wording import counted
from . import charts
from .cards import result_cards, search_cards
from .figures import headline
from .markup import asset, note_list, page, table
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
