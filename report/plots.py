"""Draws an experiment's box plots and convergence plots, with a panel for each instance."""

import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .charts import style
from .statistics import Samples

MOST_PANELS = 48
Variants = dict[str, dict[int, dict[str, Any]]]


def experiment_plots(samples: Samples, title: str, measure: str) -> dict[str, bytes]:
    """Return each plot as a PNG image, by its name."""
    return {
        "box": _panels(samples, f"{title}: {measure}", lambda axes, variants: _boxes(axes, variants, measure)),
        "convergence": _panels(samples, f"{title}: the mean of the best cost so far", _convergence),
    }


def _panels(samples: Samples, title: str, draw: Callable[[Axes, Variants], None]) -> bytes:
    cases = list(samples)[:MOST_PANELS]
    columns = min(4, math.ceil(math.sqrt(len(cases))))
    rows = math.ceil(len(cases) / columns)
    with style():
        figure = Figure((max(7, 4.5 * columns), 3.2 * rows + 0.5), layout="constrained")
        figure.suptitle(title)
        for number, case in enumerate(cases, 1):
            draw(figure.add_subplot(rows, columns, number, title=case), samples[case])
        figure.savefig(png := io.BytesIO(), dpi=110)
    return png.getvalue()


def _boxes(axes: Axes, variants: Variants, measure: str) -> None:
    values = [[row[measure] for row in rows.values() if row.get(measure) is not None] for rows in variants.values()]
    axes.boxplot(values, tick_labels=list(variants), orientation="horizontal")
    axes.invert_yaxis()


def _convergence(axes: Axes, variants: Variants) -> None:
    """A method that does not evolve is a level line at its result."""
    shares = np.linspace(0, 100, 101)
    for variant, rows in variants.items():
        if curves := [row["convergence"] or [row["total"]] for row in rows.values()]:
            lines = [np.interp(shares, np.linspace(0, 100, len(curve) + 1)[1:], curve) for curve in curves]
            axes.plot(shares, np.mean(lines, axis=0), label=f" {variant}")  # matplotlib hides labels that begin with _
    axes.set_xlabel("% of the budget")
    if axes.lines:
        axes.legend()
