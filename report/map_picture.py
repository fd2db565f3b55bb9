"""A picture of an instance's map, with its vehicles and the ends of its jobs."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..datasets.files import staged
from ..datasets.instance import Array, Instance, Map
from .charts import BLUE, GREEN, GREY, ORANGE, PINK, RED, style

MOST_LABELS = 60  # with more nodes than this their ids are left out
MOST_ARROWS = 2000
MOST_VECTOR_NODES = 30_000  # a larger map is drawn as pixels, even in an SVG file


def write_map_picture(instance: Instance, path: Path) -> None:
    """Write the picture in the format that the path's suffix names."""
    road_map, jobs = instance.map, instance.jobs
    small = len(road_map.nodes) <= MOST_LABELS
    with style(), staged(path.parent) as scratch:
        figure = Figure((10, 7.5), layout="constrained")
        axes = figure.add_subplot(xlabel="x in metres", ylabel="y in metres")
        axes.set_aspect("equal", "datalim")
        _draw_links(axes, road_map)
        pixels = len(road_map.nodes) > MOST_VECTOR_NODES
        axes.plot(*road_map.xy.T, ".", color=GREY, markersize=6 if small else 1, label="node", rasterized=pixels)
        marks = {
            "vehicle": ([vehicle.node for vehicle in instance.vehicles], "s", BLUE),
            "station's buffer": ([node for station in instance.stations for node in station.buffers], "D", PINK),
            "pickup": ([job.origin for job in jobs], "^", GREEN),
            "set-down": ([job.destination for job in jobs], "v", RED),
        }
        for label, (nodes, marker, colour) in marks.items():
            if nodes:
                places = road_map.xy[sorted(set(nodes))]
                axes.plot(*places.T, marker, color=colour, fillstyle="none", markersize=12 if small else 5, label=label)
        for name, place in zip(road_map.nodes, road_map.xy) if small else ():
            shown = "".join(filter(str.isprintable, name[:20]))
            axes.annotate(shown, place, (8, 8), textcoords="offset points")
        figure.legend(loc="outside lower center", ncols=7)
        figure.savefig(scratch / path.name, dpi=150)


def _draw_links(axes: Axes, road_map: Map) -> None:
    tails, heads = road_map.links[:, :2].T
    count = len(road_map.nodes)
    two_way = np.isin(heads * count + tails, tails * count + heads)
    for label, chosen, colour in (
        ("two-way link", two_way & (tails < heads), GREY),
        ("one-way link", ~two_way, ORANGE),
    ):
        if chosen.any():
            line = _one_line(road_map.xy[tails[chosen]], road_map.xy[heads[chosen]])
            axes.plot(*line.T, color=colour, linewidth=0.6, label=label, rasterized=count > MOST_VECTOR_NODES)
    starts, ends = road_map.xy[tails[~two_way]], road_map.xy[heads[~two_way]]
    if 0 < len(starts) <= MOST_ARROWS:
        steps = (ends - starts) * 0.6
        axes.quiver(*starts.T, *steps.T, angles="xy", scale_units="xy", scale=1, color=ORANGE, width=0.001, headwidth=9)


def _one_line(starts: Array, ends: Array) -> Array:
    """The points of many segments with gaps between them, which is far quicker to draw than a line for each."""
    return np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2)
