"""Draws the charts of a page with matplotlib, as inline SVG. Each drawing function is passed to `chart`."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..datasets.instance import Array
from ..datasets.results.activity import WORKING, Doing
from .times import DAY_MS, Clock

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, SKY, GREEN, RED, PINK, GREY = "#0072b2", "#e69f00", "#56b4e9", "#009e73", "#d55e00", "#cc79a7", "#8a939b"
DOINGS = {  # the name and the colour of each
    Doing.EMPTY: ("driving empty", "#a9d6f2"),
    Doing.LOADED: ("driving loaded", BLUE),
    Doing.HANDLING: ("handling", "#22303a"),
    Doing.STOPPING: ("braking, starting", "#7d93a3"),
    Doing.STANDING: ("standing", ORANGE),
    Doing.IDLE: ("idle", "#d5dade"),
    Doing.BREAK: ("on a break", "#7b68c8"),
    Doing.CHARGING: ("charging", "#2fbf8f"),
    Doing.BREAKDOWN: ("broken down", "#f3b8b8"),
}
MOST_LINES, MOST_POINTS = 8, 500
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


def chart(
    draw: Callable[..., None],
    *data: Any,
    size: tuple[float, float] = (4.6, 2.7),
    left: float = 0.21,
    right: float = 0.96,
) -> str:
    """Return what `draw(axes, *data)` draws as SVG. `size` is in inches, and the axes span `left` to `right`."""
    with style():
        figure, svg = Figure(size), io.StringIO()
        draw(figure.add_axes((left, 0.45 / size[1], right - left, 1 - 0.55 / size[1])), *data)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return svg.getvalue()[svg.getvalue().index("<svg") :]


def costs(axes: Axes, weights: dict[str, float], columns: dict[str, dict[str, float]]) -> None:
    """Draw the weighted parts of several costs side by side, leaving out the parts that are zero in all."""
    parts = [part for part in weights if any(weights[part] * cost.get(part, 0) for cost in columns.values())]
    height = 0.84 / len(columns)
    for number, ((title, cost), colour) in enumerate(zip(columns.items(), (BLUE, ORANGE, GREY))):
        values = [weights[part] * cost.get(part, 0) for part in parts]
        places = np.arange(len(parts)) + (number - (len(columns) - 1) / 2) * height
        hatch = "//" if number == 1 else ""
        axes.barh(places, values, height, color=colour, label=title, hatch=hatch, edgecolor="white")
    _name_rows(axes, [part.replace("_", " ") for part in parts], "seconds times weight")


def _name_rows(axes: Axes, names: list[str], unit: str) -> None:
    """Label a chart of horizontal bars, and put its legend in a strip above them."""
    rows = max(len(names), 2)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=unit, ylim=(rows - 0.4, -0.5 - rows / 7))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    if names:
        axes.legend(loc="upper left", ncols=3, borderpad=0, columnspacing=0.8, handlelength=1, handletextpad=0.4)


def fleet_time(axes: Axes, seconds: dict[Doing, float]) -> None:
    """Draw the shares of the vehicles' time on duty. The rarer activities are left out if they have none."""
    shown = [doing for doing in Doing if seconds[doing] or doing in (*WORKING, Doing.STANDING, Doing.IDLE)]
    shares = [seconds[doing] / (sum(seconds.values()) or 1) for doing in shown]
    names, colours = zip(*(DOINGS[doing] for doing in shown))
    axes.bar_label(axes.barh(names, shares, 0.6, color=colours), [f"{share:.0%}" for share in shares], padding=4)
    axes.invert_yaxis()
    axes.set(xlabel="share of the time on duty", xlim=(0, 1.15 * max(*shares, 0.01)))
    axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=PercentFormatter(1, 0))


def hours(axes: Axes, rows: list[dict[str, Any]], clock: Clock) -> None:
    """Draw the jobs that ended in each hour, and the fleet's utilisation. `rows` are those of kpi_hours."""
    rows = rows[: MOST_POINTS * 20]
    edges_ms = 1000 * np.array([rows[0]["start_s"], *(row["end_s"] for row in rows)])
    axes.stairs([row["jobs"] for row in rows], edges_ms, fill=True, color=SKY)
    axes.set_ylabel("jobs done (bars)")
    shares = axes.twinx()
    shares.stairs([row["utilisation"] or 0 for row in rows], edges_ms, baseline=None, color="black")
    shares.set(ylabel="utilisation (line)", ylim=(0, 1))
    shares.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _clock_axis(axes, clock, edges_ms[-1])


def batteries(axes: Axes, levels: list[tuple[Array, Array]], clock: Clock) -> None:
    """Draw each vehicle's times and shares of a full battery, with fewer points for each if the fleet is large."""
    for time_ms, share in levels:
        some = slice(None, None, 1 + len(share) * len(levels) // (MOST_POINTS * 40))
        axes.plot(time_ms[some], share[some], linewidth=0.8)
    axes.set(ylabel="charge", ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _clock_axis(axes, clock, max(1000, *(time_ms[-1] for time_ms, _ in levels)))


def _clock_axis(axes: Axes, clock: Clock, end_ms: float) -> None:
    steps_s = (*(unit * count for unit in (1, 60) for count in (1, 5, 15, 30)), 3600, 7200, 21600, 43200)
    step_ms = next((1000 * step for step in steps_s if 4000 * step >= end_ms), DAY_MS * -(-end_ms // (4 * DAY_MS)))
    ticks = np.arange(0, end_ms + 1, step_ms)
    axes.set_xticks(ticks, [clock.text(tick, not clock.is_on_the_wall or step_ms < 60_000) for tick in ticks])
    axes.set_xlim(0, end_ms)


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
