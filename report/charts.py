"""Draws the charts of a page with matplotlib, as inline SVG. Each drawing function is passed to `chart`."""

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
from matplotlib.ticker import MaxNLocator

from ..datasets.instance import Array, Instance
from .activity import Activity, Doing

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, SKY, GREEN, RED, PINK, GREY = "#0072b2", "#e69f00", "#56b4e9", "#009e73", "#d55e00", "#cc79a7", "#8a939b"
DOING_COLOURS = ("#a9d6f2", BLUE, "#22303a", ORANGE, "#8fcfb8")
DOING_NAMES = ("empty travel", "loaded travel", "handling", "waiting", "parking")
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
    """Draw in the pages' style within this block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has more fonts
        yield


def chart(draw: Callable[..., None], *data: Any, size: tuple[float, float] = (4.6, 2.7), left: float = 0.21) -> str:
    """Return what `draw(axes, *data)` draws as SVG. `size` is in inches, and `left` is the share kept for labels."""
    with style():
        figure, svg = Figure(size), io.StringIO()
        draw(figure.add_axes((left, 0.45 / size[1], 0.96 - left, 1 - 0.55 / size[1])), *data)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return svg.getvalue()[svg.getvalue().index("<svg") :]


def costs(axes: Axes, instance: Instance, columns: dict[str, dict[str, float]]) -> None:
    """Draw the weighted parts of several costs side by side, leaving out the parts that are zero in all."""
    weights = asdict(instance.weights)
    parts = [part for part in weights if any(weights[part] * cost.get(part, 0) for cost in columns.values())]
    height = 0.84 / len(columns)
    for number, ((title, cost), colour) in enumerate(zip(columns.items(), (BLUE, ORANGE, GREY))):
        values = [weights[part] * cost.get(part, 0) for part in parts]
        places = np.arange(len(parts)) + (number - (len(columns) - 1) / 2) * height
        hatch = "//" if number == 1 else ""
        axes.barh(places, values, height, color=colour, label=title, hatch=hatch, edgecolor="white")
    _name_rows(axes, [part.replace("_", " ") for part in parts], "weighted seconds")


def crane_rates(axes: Axes, rates: dict[str, tuple[float, float]]) -> None:
    """Draw each crane's rate over the rate that it would reach if it never waited."""
    names = list(rates)[:MOST_BARS]
    reached, unhindered = np.array([rates[name] for name in names]).T
    bars = axes.barh(range(len(names)), unhindered, 0.6, color="#d5dade", label="if it never waited")
    axes.barh(range(len(names)), reached, 0.35, color=BLUE, label="reached")
    axes.bar_label(bars, [f"{rate:.1f}" for rate in reached], padding=4)
    axes.set_xlim(0, 1.12 * unhindered.max())
    _name_rows(axes, [name[:14] for name in names], "moves an hour")


def _name_rows(axes: Axes, names: list[str], unit: str) -> None:
    """Label a chart of horizontal bars, and put its legend in a strip above them."""
    rows = max(len(names), 2)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=unit, ylim=(rows - 0.4, -0.5 - rows / 7))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    if names:
        axes.legend(loc="upper left", ncols=3, borderpad=0, columnspacing=0.8, handlelength=1, handletextpad=0.4)


def fleet_time(axes: Axes, activity: Activity) -> None:
    """Draw the vehicles' time by activity."""
    seconds = list(activity.fleet_seconds().values())
    if not seconds[Doing.PARKING]:
        del seconds[Doing.PARKING]
    bars = axes.barh(DOING_NAMES[: len(seconds)], seconds, 0.6, color=DOING_COLOURS)
    axes.bar_label(bars, [f"{part / (sum(seconds) or 1):.0%}" for part in seconds], padding=4)
    axes.invert_yaxis()
    axes.set(xlabel="vehicle seconds", xlim=(0, 1.15 * max(*seconds, 1)))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def convergence(axes: Axes, progress: pa.Table, migrations: pa.Table | None) -> None:
    """Draw each island's best cost by epoch, and the migrations that helped: their migrant or its child was kept."""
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
    rows = migrations.to_pylist() if migrations else []
    if kept := [row for row in rows if row["kept"]][:MOST_POINTS]:
        where = [row["epoch"] for row in kept], [row["child"] for row in kept]
        axes.scatter(*where, 18, "black", marker="x", linewidths=1, label="a migration that helped", zorder=3)
    axes.set(xlabel="epoch", ylabel="best cost")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right")


def tours(axes: Axes, xy: Array, home: int, routes: list[list[int]]) -> None:
    """Draw the tours on the plane, with a star at home."""
    for number, route in enumerate(routes):
        axes.plot(*xy[[home, *route, home]].T, marker="os^Dv"[number % 5], markersize=3, linewidth=1)
    axes.plot(*xy[home], "k*", markersize=14)
    axes.set_aspect("equal", "datalim")


def tour_lengths(axes: Axes, lengths: list[float], unit: str) -> None:
    axes.bar(range(1, len(lengths) + 1), lengths)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="salesman", ylabel=unit)
