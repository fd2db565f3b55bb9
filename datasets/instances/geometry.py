"""Geometry that maps arrive with: places in degrees, and links that are NURBS curves, as in LIF and VDA 5050."""

import json
import math
from typing import Any

import numpy as np

from ..instance import Array

EQUATOR_M, FLATTENING = 6_378_137.0, 1 / 298.257223563  # of the WGS 84 ellipsoid
CURVE_POINTS = 200  # a curve is measured along this many
MOST_DEGREE = 19


def project_degrees(longitude: Array, latitude: Array) -> Array:
    """Metres east and north of the places' centre, on the plane that touches the Earth there."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    eccentricity_squared = FLATTENING * (2 - FLATTENING)
    radius = EQUATOR_M / np.sqrt(1 - eccentricity_squared * np.sin(lat) ** 2)
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    in_space = radius[:, None] * up * [1, 1, 1 - eccentricity_squared]
    centre_up = up.mean(axis=0)
    centre_lon = math.atan2(centre_up[1], centre_up[0])
    centre_lat = math.atan2(centre_up[2], math.hypot(*centre_up[:2]))
    east = [-math.sin(centre_lon), math.cos(centre_lon), 0]
    north = [-math.sin(centre_lat) * east[1], math.sin(centre_lat) * east[0], math.cos(centre_lat)]
    return np.round((in_space - in_space.mean(axis=0)) @ np.transpose([east, north]), 4)


def checked_curve(given: Any) -> dict[str, Any]:
    """A curve as VDA 5050 wants it, with knots from 0 to 1. Raises `ValueError` if the parts do not make one."""
    try:
        degree, knots = int(given.get("degree", 1)), np.array(given["knotVector"], float)
        points = [
            {key: float(point[key]) for key in ("x", "y")} | {"weight": float(point.get("weight", 1))}
            for point in given["controlPoints"]
        ]
        numbers = np.array([*knots, *(value for point in points for value in point.values())])
        well_formed = (
            0 < degree <= MOST_DEGREE
            and len(knots) == len(points) + degree + 1
            and (np.abs(numbers) < 1e12).all()
            and (np.diff(knots) >= 0).all()
            and knots[degree] < knots[-degree - 1]
            and min(point["weight"] for point in points) > 1e-12
        )
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        well_formed = False
    if not well_formed:
        raise ValueError("is not a NURBS curve, which has a degree, and a knotVector that fits its controlPoints.")
    scaled = (knots - knots[0]) / (knots[-1] - knots[0])
    return {"degree": degree, "knotVector": scaled.tolist(), "controlPoints": points}


def curve_text(cell: str) -> str:
    """Parse a cell that holds a curve as JSON, and return it as JSON in the form of `checked_curve`."""
    try:
        given = json.loads(cell)
    except (ValueError, RecursionError):
        given = None
    return json.dumps(checked_curve(given))


def curve_length(curve: dict[str, Any]) -> float:
    """The length of a curve from `checked_curve`."""
    from scipy.interpolate import BSpline  # slow to import

    knots, degree = curve["knotVector"], curve["degree"]
    weighted = [[p["x"] * p["weight"], p["y"] * p["weight"], p["weight"]] for p in curve["controlPoints"]]
    samples = BSpline(knots, weighted, degree)(np.linspace(knots[degree], knots[-degree - 1], CURVE_POINTS))
    samples = samples[samples[:, 2] > 0]  # a knot that is repeated too often leaves a gap
    places = samples[:, :2] / samples[:, 2:]
    return float(np.hypot(*np.diff(places, axis=0).T).sum())
