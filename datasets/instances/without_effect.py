"""Notes on settings and cells about the fleet that are valid, but change nothing."""

import unicodedata

import numpy as np

from ..errors import listing, suggestion
from ..instance import BATTERY_SETTINGS, Instance, VehicleSpec
from ..notes import note, note_unused
from ..tabular.sheets import plain


def note_without_effect(instance: Instance) -> None:
    """Note types that no vehicle has, speeds that no link heeds, and what has no use without a station or battery."""
    _note_unknown_names(instance)
    if len(instance.map.links):
        _note_idle_speeds(instance)
    at_stations = {job for station in instance.stations for job in station.jobs}
    alone = [job.id for k, job in enumerate(instance.jobs) if job.turnaround_ms is not None and k not in at_stations]
    if alone:
        note(f"turnaround_s has no effect on a job without a station: {listing(alone)}.")
    if not instance.has_batteries:
        _note_battery_figures(instance)


def _note_unknown_names(instance: Instance) -> None:
    types = {vehicle.type for vehicle in instance.vehicles if vehicle.type}
    first_spelling: dict[str, str] = {}
    for name in sorted(types):
        if (first := first_spelling.setdefault(plain(unicodedata.normalize("NFKC", name)), name)) != name:
            note(f'"{first}" and "{name}" count as two types of vehicle. If they are one, spell it in one way.')
    for name in instance.types:
        if name not in types:
            note(f'No vehicle has the type "{name}", so [types.{name}] has no effect.{suggestion(name, types)}')
    names = {name for vehicle in instance.vehicles for name in vehicle.names}
    strangers = sorted({name for access in instance.map.accesses for name in access.vehicles} - names)
    if strangers:
        quoted = listing(f'"{name}"' for name in strangers)
        note(f"Some links are for {quoted}, which is no vehicle's id or type.{suggestion(strangers[0], names)}")


def _note_idle_speeds(instance: Instance) -> None:
    """Note each speed with which every link takes as long as with the speed that it replaces."""
    road_map, usual = instance.map, instance.spec
    everywhere = (True,) * len(road_map.accesses)

    def is_idle(speed_mps: float, replaced_mps: float) -> bool:
        one, other = (road_map.seen_by(everywhere, speed, usual.speed_mps) for speed in (speed_mps, replaced_mps))
        return speed_mps != replaced_mps and one is other

    idle = []
    # A slower speed_mps under [vehicle] does not lengthen a given time, as that of a type does.
    if usual.speed_mps != VehicleSpec.speed_mps and not np.any(road_map.timed_by_speed):
        idle.append("vehicle.speed_mps")
    if is_idle(usual.speed(loaded=True), usual.speed_mps):
        idle.append("vehicle.loaded_speed_mps")
    for name, spec in {vehicle.type: spec for vehicle, spec in zip(instance.vehicles, instance.specs)}.items():
        own = instance.types.get(name or "", {})
        if "speed_mps" in own and is_idle(spec.speed_mps, usual.speed_mps):
            idle.append(f"types.{name}.speed_mps")
        if "loaded_speed_mps" in own and is_idle(spec.speed(loaded=True), usual.loaded_speed_mps or spec.speed_mps):
            idle.append(f"types.{name}.loaded_speed_mps")
    if idle:
        note(
            f"No link's time changes with {listing(idle)}, because the links have a time_s or a speed limit of their "
            "own. Leave time_s blank for times that follow from the speed."
        )


def _note_battery_figures(instance: Instance) -> None:
    place, advice = "a fleet without batteries", "For batteries, set battery_kwh under [vehicle] or a type."
    settings = [name for name in BATTERY_SETTINGS if any(getattr(spec, name) for spec in instance.specs)]
    columns = {
        "charge_kwh": any(vehicle.charge_kwh is not None for vehicle in instance.vehicles),
        "energy_kwh": any(job.energy_kwh is not None for job in instance.jobs),
    }
    note_unused("setting", settings, place, advice)
    note_unused("column", (name for name, is_given in columns.items() if is_given), place, advice)
    note_unused("table", ["chargers"] if instance.chargers else [], place, advice)
