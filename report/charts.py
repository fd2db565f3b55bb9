"""A page's charts, as SVG."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import matplotlib
import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..datasets.instance import Array, Instance
from .activity import Activity, Doing

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, SKY, GREEN, RED, PINK, GREY = "#0072b2", "#e69f00", "#56b4e9", "#009e73", "#d55e00", "#cc79a7", "#8a939b"
DOING_COLOURS = ("#a9d6f2", BLUE, "#22303a", ORANGE)
MOST_BARS, MOST_LINES, MOST_POINTS = 12, 8, 500
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "straddle",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, "black"]),
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has more fonts
        yield


def chart(draw: Callable[..., None], *data: Any, size: tuple[float, float] = (4.6, 2.7), left: float = 0.21) -> str:
    with style():
        figure, svg = Figure(size), io.StringIO()
        draw(figure.add_axes((left, 0.45 / size[1], 0.96 - left, 1 - 0.55 / size[1])), *data)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return svg.getvalue()[svg.getvalue().index("<svg") :]


def costs(axes: Axes, instance: Instance, columns: dict[str, dict[str, float]]) -> None:
    weights = {part: weight for part, weight in asdict(instance.weights).items() if weight}
    for number, ((title, cost), colour) in enumerate(zip(columns.items(), (BLUE, ORANGE, GREY))):
        values, height = [weight * cost.get(part, 0) for part, weight in weights.items()], 0.84 / len(columns)
        places = np.arange(len(weights)) + (number - (len(columns) - 1) / 2) * height
        axes.barh(places, values, height, color=colour, label=title, hatch="//" * (number == 1), edgecolor="white")
    axes.set_yticks(range(len(weights)), [part.replace("_", " ") for part in weights])
    axes.invert_yaxis()
    axes.set_xlabel("weighted seconds")
    axes.legend(loc="lower right")


def crane_rates(axes: Axes, rates: dict[str, tuple[float, float]]) -> None:
    names, (reached, unhindered) = list(rates)[:MOST_BARS], np.array(list(rates.values()))[:MOST_BARS].T
    axes.barh(range(len(names)), unhindered, 0.6, color="#d5dade", label="if it never waited")
    axes.bar_label(axes.barh(range(len(names)), reached, 0.35, color=BLUE, label="reached"), fmt="%.1f", padding=4)
    axes.set_yticks(range(len(names)), [name[:14] for name in names])
    axes.set(xlabel="moves an hour", xlim=(0, 1.12 * unhindered.max()), ylim=(len(names) - 0.4, -0.6 - len(names) / 7))
    axes.legend(loc="upper left", ncols=2)


def fleet_time(axes: Axes, activity: Activity) -> None:
    spells = [spell for spells in activity.vehicles for spell in spells]
    seconds = [sum(s.end_ms - s.begin_ms for s in spells if s.doing == doing) / 1000 for doing in Doing]
    bars = axes.barh(["empty travel", "loaded travel", "handling", "waiting"], seconds, 0.6, color=DOING_COLOURS)
    axes.bar_label(bars, [f"{part / (sum(seconds) or 1):.0%}" for part in seconds], padding=4)
    axes.invert_yaxis()
    axes.set(xlabel="vehicle seconds", xlim=(0, 1.15 * max(*seconds, 1)))


def convergence(axes: Axes, progress: pa.Table, migrations: pa.Table | None) -> None:
    """A migration has helped if the migrant or its child was kept."""
    epoch, island, best = (progress[name].to_numpy() for name in ("epoch", "island", "best"))
    for number in np.unique(island)[: MOST_LINES * 8]:
        own = np.flatnonzero(island == number)
        own = own[:: 1 + len(own) // MOST_POINTS]
        label = f"island {number}" if island.max() < MOST_LINES else None
        axes.plot(
            epoch[own],
            best[own],
            linestyle=("-", "--", "-.", ":")[number % 4],
            marker="." * (len(own) < 2),
            label=label,
        )
    if kept := [row for row in migrations.to_pylist() if row["kept"]][:MOST_POINTS] if migrations else []:
        where = [row["epoch"] for row in kept], [row["child"] for row in kept]
        axes.scatter(*where, 18, "black", marker="x", linewidths=1, label="a migration that helped", zorder=3)
    axes.set(xlabel="epoch", ylabel="best cost")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right")


def tours(axes: Axes, xy: Array, routes: list[list[int]]) -> None:
    for number, route in enumerate(routes):
        axes.plot(*xy[[0, *route, 0]].T, marker="os^Dv"[number % 5], markersize=3, linewidth=1)
    axes.plot(*xy[0], "k*", markersize=14)
    axes.set_aspect("equal", "datalim")


def tour_lengths(axes: Axes, lengths: list[float], unit: str) -> None:
    axes.bar(range(1, len(lengths) + 1), lengths)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="salesman", ylabel=unit)
