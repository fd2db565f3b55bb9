"""Draws an experiment's plots: each measure against each setting that was varied, box plots, and convergence."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...datasets.results.trials import Questions, Row
from ..charts import MOST_LINES, style
from .statistics import CONFIDENCE, BySeed, Estimate, samples_of, values_of
from .sweeps import Cell, Sweep, cells_of, is_number, sweeps_of, telling_labels
from .targets import Score

MOST_PANELS = 48
MOST_TICKS = 12
SHARE = "trials that meet every target"
AGAINST = "against-"  # how the name of a plot against a setting begins
Panel = tuple[str, Callable[[Axes], None]]  # its title, and what draws it


class Plot(NamedTuple):
    title: str
    png: bytes


def experiment_plots(rows: list[Row], questions: Questions) -> dict[str, Plot]:
    """Return each plot by the name of its file."""
    samples, measure, plots = samples_of(rows), questions.measures[0], {}
    for key, sweeps in sweeps_of(cells_of(rows)).items():
        title = f"Against {key}, with {CONFIDENCE:.0%} intervals"
        plots[AGAINST + key] = _plot(title, _sweep_panels(key, sweeps, questions))
    boxes: list[Panel] = [(case, partial(_boxes, variants, measure)) for case, variants in samples.items()]
    if len(only := {row["variant"] for row in rows}) == 1:
        (variant,) = only
        boxes = [(variant, partial(_boxes, {case: own[variant] for case, own in samples.items()}, measure))]
    plots["box"] = _plot(f"The spread of {measure}", boxes)
    curves: list[Panel] = [(case, partial(_convergence, variants)) for case, variants in samples.items()]
    return plots | {"convergence": _plot("The mean of the best cost so far", curves)}


def _plot(title: str, panels: list[Panel]) -> Plot:
    if len(panels) > MOST_PANELS:
        title, panels = f"{title}: the first {MOST_PANELS} of {len(panels)} panels", panels[:MOST_PANELS]
    columns = len(panels) if len(panels) <= 3 else min(4, math.ceil(math.sqrt(len(panels))))
    rows = math.ceil(len(panels) / columns)
    with style():
        figure = Figure((max(7, 4.5 * columns), 3.2 * rows + 0.5), layout="constrained")
        figure.suptitle(title)
        for number, (heading, draw) in enumerate(panels, 1):
            draw(figure.add_subplot(rows, columns, number, title=heading))
        figure.savefig(png := io.BytesIO(), dpi=110)
    return Plot(title, png.getvalue())


def _sweep_panels(key: str, sweeps: list[Sweep], questions: Questions) -> list[Panel]:
    """A panel for each measure. If that would have too many lines, or the cases differ, one for each case too."""
    groups: dict[str, list[Sweep]] = {}
    by_case = len(sweeps) > MOST_LINES or len({sweep.points[0][1].settings().get("path") for sweep in sweeps}) > 1
    for sweep in sweeps:
        groups.setdefault(sweep.case if by_case else "", []).append(sweep)
    measures = [SHARE] * bool(questions.targets) + list(questions.measures)
    return [
        (case, partial(_against, key, own, measure, questions)) for case, own in groups.items() for measure in measures
    ]


def _against(key: str, sweeps: list[Sweep], measure: str, questions: Questions, axes: Axes) -> None:
    """Numbers are joined by lines. Other values are set out evenly, with the sweeps side by side."""
    values = list(dict.fromkeys(value for sweep in sweeps for value, _ in sweep.points))
    numeric = all(map(is_number, values))
    place = {value: value if numeric else number for number, value in enumerate(values)}
    span = max(place.values()) - min(place.values())
    for number, sweep in enumerate(sweeps):
        aside = (number - (len(sweeps) - 1) / 2) * (0.012 * span if numeric else 0.5 / len(sweeps))
        mean, low, high = np.array([_estimate(cell, measure, questions) for _, cell in sweep.points], float).T
        label = ", ".join(filter(None, telling_labels(sweep, sweeps)))
        axes.errorbar(
            [place[value] + aside for value, _ in sweep.points],
            mean,
            np.abs([mean - low, high - mean]),
            fmt="os^Dv"[number % 5] + "-" * numeric,
            markersize=4,
            capsize=2,
            label=label and f" {label}",  # matplotlib hides labels that begin with _
        )
    bounds = [target.bound for target in questions.targets if target.measure == measure]
    for bound in [questions.reliability] if measure == SHARE else bounds:
        axes.axhline(bound, color="black", linestyle="--", linewidth=0.8, label="target")
    if measure == SHARE:
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    if not numeric:
        axes.set_xticks(range(len(values)), list(map(str, values)), rotation=20 * (len(values) > 3))
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) <= MOST_TICKS and min(np.diff(sorted(values))) >= span / 25:
        axes.set_xticks(values)
    axes.set(xlabel=key, ylabel=measure)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _estimate(cell: Cell, measure: str, questions: Questions) -> Estimate:
    if measure == SHARE:
        score = Score.of(cell, questions)
        return Estimate(score.share, *score.interval())
    return Estimate.of([row[measure] for row in cell.rows if row.get(measure) is not None])


def _boxes(rivals: dict[str, BySeed], measure: str, axes: Axes) -> None:
    values = [list(values_of(rows, measure).values()) for rows in rivals.values()]
    axes.boxplot(values, tick_labels=list(rivals), orientation="horizontal")
    axes.invert_yaxis()


def _convergence(variants: dict[str, BySeed], axes: Axes) -> None:
    """A method that does not evolve is a level line at its result."""
    shares = np.linspace(0, 100, 101)
    for variant, rows in variants.items():
        if lines := [np.interp(shares, *_curve(row)) for row in rows.values()]:
            axes.plot(shares, np.mean(lines, axis=0), label=f" {variant}")
    axes.set_xlabel("% of the budget")
    if axes.lines:
        axes.legend()


def _curve(row: Row) -> tuple[list[float], list[float]]:
    """The percentages of the budget at which epochs ended, and the best costs then."""
    costs = row["convergence"] or [row["total"]]
    ends = row.get("convergence_s") or range(1, len(costs) + 1)
    return [100 * end / (ends[-1] or 1) for end in ends], costs
