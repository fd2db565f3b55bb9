"""The checker's rule for batteries: rule 12 of docs/model.md."""

from collections.abc import Iterator

from ...datasets.instance import Instance, to_ms
from ...datasets.results.result import Result
from .verify_legs import Call

TOLERANCE_KWH = 0.001
TOLERANCE_S = 0.002
HOUR_S = 3600


def charge_row_faults(instance: Instance, result: Result) -> Iterator[str]:
    """Each row of the table of charges names a vehicle and a charger, and lasts long enough for its energy."""
    chargers = {instance.map.nodes[charger.node]: charger for charger in instance.chargers}
    fleet = {vehicle.id for vehicle in instance.vehicles}
    for row in result.charges.to_pylist() if result.charges else ():
        vehicle, node, kwh = row["vehicle"], row["node"], row["kwh"]
        if vehicle not in fleet:
            yield f"rule 12: {vehicle} charges, but is not in the fleet"
        elif (charger := chargers.get(node)) is None:
            yield f"rule 12: {vehicle} charges at {node}, which has no charger"
        elif kwh < 0:
            yield f"rule 12: {vehicle} charges {kwh:g} kWh at {node}, which is less than nothing"
        else:
            needed_s = charger.setup_ms / 1000 + (kwh / charger.power_kw * HOUR_S if charger.power_kw else 0)
            if (lasts_s := row["end_s"] - row["begin_s"]) < needed_s - TOLERANCE_S:
                yield f"rule 12: {vehicle} charges {kwh:g} kWh at {node} in {lasts_s:.3f} s, but needs {needed_s:.3f} s"


def charges_of(instance: Instance, result: Result) -> dict[str, list[Call]]:
    """Each vehicle's charges in turn. The rows must have passed `charge_row_faults`."""
    nodes = {instance.map.nodes[charger.node]: charger.node for charger in instance.chargers}
    charges: dict[str, list[Call]] = {vehicle.id: [] for vehicle in instance.vehicles}
    for row in sorted(result.charges.to_pylist() if result.charges else (), key=lambda row: row["begin_s"]):
        title, span = f"the charge at {row['node']} at {row['begin_s']} s", (to_ms(row["begin_s"]), to_ms(row["end_s"]))
        charges[row["vehicle"]].append(Call(title, nodes[row["node"]], *span, kwh=row["kwh"]))
    return charges


def battery_faults(
    instance: Instance, number: int, calls: list[Call], legs: list[float], is_shift: bool
) -> Iterator[str]:
    """Follow a vehicle's battery along its calls, up to its first fault.

    A shift may charge more than seems to fit, because its detours have used energy that is not counted here.
    """
    vehicle, spec = instance.vehicles[number], instance.specs[number]
    left = spec.battery_kwh if vehicle.charge_kwh is None or not spec.battery_kwh else vehicle.charge_kwh
    for call, leg_ms in zip(calls, legs):
        if spec.battery_kwh:
            left -= (spec.loaded_kw if call.loaded else spec.empty_kw) * leg_ms / 1000 / HOUR_S
        if call.job is None:
            room = spec.battery_kwh - (0 if is_shift else left)
            if left < -TOLERANCE_KWH:
                yield f"rule 12: {vehicle.id} lacks {-left:.3f} kWh to get to {call.title}"
                return
            if call.kwh > room + TOLERANCE_KWH:
                yield f"rule 12: {vehicle.id} has room for {room:.3f} kWh, but {call.title} is of {call.kwh:g} kWh"
                return
            left = min(left + call.kwh, spec.battery_kwh)
        elif call.loaded and spec.battery_kwh:
            left -= spec.job_kwh if call.job.energy_kwh is None else call.job.energy_kwh
            if left < spec.reserve_kwh - TOLERANCE_KWH:
                reserve = f"its reserve is {spec.reserve_kwh:g} kWh"
                yield f"rule 12: {vehicle.id} has {left:.3f} kWh after {call.job.id}, and {reserve}"
                return
