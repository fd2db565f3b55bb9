"""The figures that charging is planned with: what each job takes from a battery, and the ways to and from chargers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...datasets.instance import Array, Instance, Map, VehicleSpec, driving_ms
from ...datasets.numbering import NONE
from ..network.roads import FAR
from ..scheduling.energy import ARRIVAL, CAPACITY, FLOOR, KIND, RATE, START, UNAVOIDABLE, USE, Energy
from ..scheduling.model import PreparedInstance

HOUR_MS = 3_600_000
_fields: WeakKeyDictionary[Map, dict[tuple[int, ...], Array]] = WeakKeyDictionary()


class Margins(NamedTuple):
    """What is planned for beyond rule 12, because vehicles do not drive the shortest ways."""

    driving: float = 0  # the share by which legs may take more energy
    arrival: float = 0  # the share of the reserve that is still there on reaching a charger
    way_back: bool = False  # whether a charger, and the vehicle's end, must be in reach after every job
    least: float = 0  # the share of the battery that is kept even if the reserve is smaller

    def reserve_kwh(self, spec: VehicleSpec) -> float:
        return max(spec.reserve_kwh, self.least * spec.battery_kwh)


class Chargers(NamedTuple):
    """The chargers as arrays for kernels. As places, they are numbered after the jobs and the vehicles' starts."""

    to_ms: Array  # [profile, place, charger]: the shortest time, or FAR
    from_ms: Array  # [profile, charger, job]
    setup_ms: Array
    ms_per_kwh: Array  # 0 for one that swaps the battery
    opens_ms: Array  # when a closure ends
    ready_ms: Array  # for each vehicle: when it can set off
    braking_ms: int  # what a leg takes beyond its shortest time, if paths are wanted


@dataclass(frozen=True, eq=False)
class Batteries:
    """Each kind of vehicle has two rows in `energy.jobs`: an even one with the margins, and the next without."""

    prepared: PreparedInstance
    energy: Energy
    chargers: Chargers

    @classmethod
    def of(cls, prepared: PreparedInstance, margins: Margins, closed_ms: Mapping[int, int] = {}) -> "Batteries":
        """`closed_ms` says until when nodes are blocked."""
        chargers = _chargers(prepared, closed_ms)
        return cls(prepared, _energy(prepared, chargers, margins), chargers)

    def without_margins(self, vehicles: Collection[int]) -> "Batteries":
        """The figures by which these vehicles keep to rule 12 and no more."""
        table = self.energy.vehicles.copy()
        for vehicle in vehicles:
            table[vehicle, [KIND, RATE, ARRIVAL]] = int(table[vehicle, KIND]) | 1, _rate(self.spec(vehicle)), 0
        return replace(self, energy=self.energy._replace(vehicles=table))

    def spec(self, vehicle: int) -> VehicleSpec:
        return self.prepared.instance.specs[vehicle]

    def of_jobs(self, vehicle: int) -> Array:
        """The vehicle's own layer of `energy.jobs`."""
        return self.energy.jobs[int(self.energy.vehicles[vehicle, KIND])]

    def place_of(self, charger: int) -> int:
        return self.chargers.to_ms.shape[1] - len(self.chargers.setup_ms) + charger

    def duration_ms(self, charger: int, kwh: float) -> int:
        """How long it takes to charge so much."""
        return int(self.chargers.setup_ms[charger] + np.ceil(kwh * self.chargers.ms_per_kwh[charger] - 1e-6))


def _rate(spec: VehicleSpec) -> float:
    return spec.empty_kw / HOUR_MS if spec.battery_kwh else 0.0


def _energy(prepared: PreparedInstance, chargers: Chargers, margins: Margins) -> Energy:
    instance, kinds = prepared.instance, dict[tuple[int, VehicleSpec, tuple[int, ...]], int]()
    table = np.zeros((len(instance.vehicles), 5))
    for row, vehicle, profile, spec in zip(table, instance.vehicles, instance.profiles, instance.specs):
        row[KIND] = 2 * kinds.setdefault((profile, spec, vehicle.ends * margins.way_back), len(kinds))
        if spec.battery_kwh:
            row[CAPACITY], row[START] = (
                spec.battery_kwh,
                spec.battery_kwh if vehicle.charge_kwh is None else vehicle.charge_kwh,
            )
            row[RATE], row[ARRIVAL] = _rate(spec) * (1 + margins.driving), margins.reserve_kwh(spec) * margins.arrival
    layers = [_layer(prepared, chargers, *kind, own) for kind in kinds for own in (margins, Margins())]
    return Energy(table, np.array(layers))


def _layer(
    prepared: PreparedInstance,
    chargers: Chargers,
    profile: int,
    spec: VehicleSpec,
    ends: tuple[int, ...],
    margins: Margins,
) -> Array:
    """What each job takes from such a vehicle's battery, and what it must leave."""
    jobs = prepared.instance.jobs
    layer = np.zeros((len(jobs), 3))
    if spec.battery_kwh:
        driving_kwh = spec.loaded_kw * (1 + margins.driving) * prepared.model.loaded_ms[profile] / HOUR_MS
        layer[:, USE] = driving_kwh + [spec.job_kwh if job.energy_kwh is None else job.energy_kwh for job in jobs]
        layer[:, FLOOR] = margins.reserve_kwh(spec)
        if margins.way_back:
            travel = prepared.network.travel(prepared.instance.profiles.index(profile), loaded=False)
            places = np.array([job.destination for job in jobs], np.int64)
            to_ends_ms = np.min([np.full(len(jobs), FAR), *(travel.between(places, end)[0] for end in ends)], axis=0)
            for back_ms in (chargers.to_ms[profile, : len(jobs)].min(axis=1, initial=FAR), to_ends_ms):
                back_kwh = _rate(spec) * (1 + margins.driving) * back_ms + margins.reserve_kwh(spec) * margins.arrival
                layer[:, FLOOR] = np.maximum(layer[:, FLOOR], back_kwh * (back_ms < FAR))
        layer[[start.load for start in prepared.situation.starts if start.load != NONE], FLOOR] = UNAVOIDABLE
    return layer


def _chargers(prepared: PreparedInstance, closed_ms: Mapping[int, int]) -> Chargers:
    instance, starts = prepared.instance, prepared.situation.starts
    nodes = [charger.node for charger in instance.chargers]
    origins = [job.origin for job in instance.jobs]
    places = [*(job.destination for job in instance.jobs), *(vehicle.node for vehicle in instance.vehicles), *nodes]
    profiles = range(max(instance.profiles) + 1)
    to_ms = np.array([_times_ms(instance, profile, places, backwards=True).T for profile in profiles], np.int64)
    from_ms = np.array([_times_ms(instance, profile, origins, backwards=False) for profile in profiles], np.int64)
    opens_ms = np.array([closed_ms.get(node, 0) for node in nodes], np.int64)
    to_ms[:, :, opens_ms >= FAR] = FAR
    for place, start in enumerate(starts, len(origins)):
        if start.load != NONE:
            to_ms[:, place] = from_ms[:, :, start.load] = FAR
    return Chargers(
        np.ascontiguousarray(to_ms),
        np.ascontiguousarray(from_ms),
        np.array([charger.setup_ms for charger in instance.chargers], np.int64),
        np.array([HOUR_MS / charger.power_kw if charger.power_kw else 0 for charger in instance.chargers], float),
        opens_ms,
        prepared.model.ready_ms,
        0 if prepared.driven is prepared.model else instance.spec.accelerate_ms + instance.spec.decelerate_ms,
    )


def _times_ms(instance: Instance, profile: int, nodes: list[int], backwards: bool) -> Array:
    """[charger, node]: the shortest empty leg from each charger to each node, or `backwards` to the charger."""
    road_map, sites = instance.map_for(profile, False), tuple(charger.node for charger in instance.chargers)
    if not sites:
        return np.zeros((0, len(nodes)), np.int64)
    if road_map.distance:
        sides = road_map.xy[list(sites), None] - road_map.xy[nodes]
        metres = np.linalg.norm(sides, 2 if road_map.distance == "straight" else 1, axis=2)
        return np.minimum(driving_ms(metres, instance.speed_mps(profile, False)), FAR)
    known = _fields.setdefault(road_map, {})  # a shift asks again at each replanning
    if sites not in known:
        known[sites] = _both_fields(road_map, sites)
    return known[sites][int(backwards)][:, nodes]


def _both_fields(road_map: Map, sites: tuple[int, ...]) -> Array:
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import dijkstra

    ends = tuple(road_map.links[:, :2].T.astype(np.int32))
    graph = csr_array((road_map.links[:, 2].astype(float), ends), (len(road_map.nodes),) * 2)
    return np.array(
        [
            [np.minimum(dijkstra(way, indices=site), FAR).astype(np.int32) for site in sites]
            for way in (graph, graph.T.tocsr())
        ]
    )
