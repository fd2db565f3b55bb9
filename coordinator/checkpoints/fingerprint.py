"""Digests of instances and settings, which tell whether stored work belongs to the run that would resume it.

A digest must stay the same from release to release. So a class lists the fields that always count, under fixed keys.
Any other field counts only when it differs from its default, and a field with `compare=False` never does.
"""

import hashlib
import json
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any

import numpy as np

from ...datasets.instance import Dialect, Instance, Job, Map, Station, Vehicle, VehicleSpec, Weights
from ...island_ga.method import Method

_FIXED_FIELDS: dict[type, dict[str, str]] = {}


def fix_fields(kind: type, keys: str) -> None:
    """Name the fields of a data class that always count, in order. A renamed one is written `key=attribute`."""
    pairs = (key.split("=") for key in keys.split())
    _FIXED_FIELDS[kind] = {pair[0]: pair[-1] for pair in pairs}


fix_fields(Instance, "map vehicles jobs stations precedence spec weights dialect")
fix_fields(Map, "nodes kinds xy links locks distance")
fix_fields(Vehicle, "id node ready_ms")
fix_fields(
    Job, "id origin destination priority release_ms from_tier to_tier from_aligned to_aligned container known_ms"
)
fix_fields(Station, "id kind start_ms turnaround_ms buffers jobs")
fix_fields(VehicleSpec, "speed_mps pickup_s setdown_s accelerate_s decelerate_s lock_radius_m")
fix_fields(Weights, "travel vehicle_wait crane_wait truck_wait priority_finish makespan")
fix_fields(Dialect, "start encoding decimal columns")
fix_fields(
    Method,
    "name crossover population topology migration crossover_rate mutation_rate replacement seeded hill_climbing "
    "contention least_vehicles most_vehicles",
)


def fingerprint(value: Any) -> str:
    """Return the SHA-256 digest of plain data, arrays and data classes. A function counts by its name."""
    return hashlib.sha256(json.dumps(value, default=_as_json).encode()).hexdigest()


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(value).reshape(-1).data).hexdigest()
    if not is_dataclass(value):
        return getattr(value, "__name__", type(value).__name__)
    counted = dict(_FIXED_FIELDS.get(type(value), {}))
    for field in fields(value):
        if field.compare and field.name not in counted.values() and not _is_default(field, getattr(value, field.name)):
            counted[field.name] = field.name
    return {key: _whole_if_possible(getattr(value, name)) for key, name in counted.items()}


def _is_default(field: Field[Any], value: Any) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return not isinstance(value, np.ndarray) and value == default


def _whole_if_possible(value: Any) -> Any:
    """0 from Python and 0.0 from the command line are the same setting."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
