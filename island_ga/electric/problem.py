"""An electric fleet's work as a problem for the GA: genes are jobs and charging stops, and routes are vehicles.

There is a stock of genes for each kind of stop. Those that no vehicle uses lie on one more route, the *shelf*.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from ...datasets.instance import Array, Charger, Instance, Job, Map, Vehicle, VehicleSpec
from ...planning.charging.batteries import Batteries, Margins
from ...planning.charging.itineraries import Itinerary, Stop
from ...planning.charging.sizing import AMPLE, HABITS, Fleet, size_stops
from ...planning.kernels.jit import kernel
from ...planning.network.roads import FAR
from ...planning.scheduling.energy import CAPACITY, SHORTFALL_S, USE
from ...planning.scheduling.leg_table import leg_times
from ...planning.scheduling.model import prepare
from ...planning.scheduling.terms import MAKESPAN, TRAVEL, VEHICLE_WAIT
from ..problem import UNBIASED, CostBias
from ..rng import stream
from .annealing import Prices, anneal
from .costs import SHORTFALL, SPARE_ROWS, Work, check_battery, exact_cost, new_work, summed
from .moves import Places

NEIGHBOURS = 8
TEMPERATURES = (0.6, 0.2, 0.02)  # where a founder starts, where a child starts and where both end, in typical jobs
MOVES_PER_PAIR = 100
JOBS_TIMED_A_GENERATION, MOVE_OVERHEAD_JOBS = 400_000, 10  # a move takes as long as timing all jobs and so many more
MOST_RUNS, STEPS = 6, 4
SHORTFALL_PRICE = 2  # of a whole battery's energy, as a multiple of what a stop to fill it costs
EVENNESS_PRICE = 10  # in stops
PRICE_STEP = 1.0005


def fleet_of(batteries: Batteries) -> Fleet:
    return Fleet(batteries.prepared.driven, batteries.energy, batteries.chargers)


class ElectricProblem:
    """See `Problem`. `first` has the itineraries to start from. Their routes must not deadlock, but may fall short."""

    least, settled = 0, 0.0

    def __init__(self, fleet: Fleet, first: list[Itinerary]) -> None:
        self._jobs, self._vehicles = jobs, vehicles = len(fleet.model.pickup_ms), len(first)
        capacity = fleet.energy.vehicles[:, CAPACITY]
        fills = int(min(jobs, fleet.energy.jobs[:, :, USE].max(axis=0).sum() / capacity[capacity > 0].min()))
        self._stock = 2 * max(fills, sum(map(len, first)) - jobs) + vehicles + 2
        self.genes, self.routes = jobs + self._stock * HABITS * len(fleet.chargers.setup_ms), vehicles + 1
        self._work, self._best = new_work(fleet, self._stock), new_work(fleet, self._stock).rows
        items = [
            [jobs + HABITS * item.charger + AMPLE if isinstance(item, Stop) else item for item in own] for own in first
        ]
        self.seed = self._genome([np.array(own, np.int32) for own in items])
        self._places = Places(np.r_[np.zeros(jobs, int), :vehicles], np.zeros(jobs + vehicles, int), _neighbours(fleet))
        self.thesis_settings, self.moves_per_child = (100, 0.5), MOVES_PER_PAIR * (jobs + 4) ** 2
        unit, self._prices = self._measure_seed()
        self.heat = (TEMPERATURES[0] * unit, TEMPERATURES[1] * unit, TEMPERATURES[2] * unit)

    def score(self, genomes: Array, slots: Array, costs: Array) -> None:
        """A genome whose routes deadlock, or have too many stops, starts again from the seed."""
        for slot in slots:
            costs[slot] = self.cost(genomes[slot])
            if costs[slot] == np.inf:
                costs[slot] = self.cost(self.seed)
            genomes[slot] = self._genome(_routes(self._work))

    def anneal(
        self, genome: Array, moves: int, hot: float, cold: float, rng: Array, bias: CostBias = UNBIASED, step: int = 0
    ) -> Array:
        """See `Problem`. One run in three pays no heed to how evenly the batteries are used."""
        self._load(genome)
        prices = self._prices._replace(evenness=0.0) if bias.seed % 3 == 1 else self._prices
        anneal(self._work, self._places, self._best, prices, moves, hot, cold, rng)
        genome[:] = self._genome(_routes(self._work))
        return self._genome(_routes(self._work._replace(rows=self._best)))

    def itineraries(self, genome: Array) -> list[Itinerary]:
        """The genome's routes, with the amount of each stop."""
        self.cost(genome)
        work, itineraries = self._work, []
        for vehicle, route in enumerate(_routes(work)):
            size_stops(work.fleet, vehicle, route, work.allowed_ms, work.scratch)
            stops = (
                Stop((item - self._jobs) // HABITS, kwh) for item, kwh in zip(route.tolist(), work.scratch.kwh.tolist())
            )
            itineraries.append([item if item < self._jobs else stop for item, stop in zip(route.tolist(), stops)])
        return itineraries

    def cost(self, genome: Array) -> float:
        """The cost, with a prohibitive price on any shortfall."""
        if not self._load(genome):
            return np.inf
        cost, shortfall = _assess(self._work)
        return cost + SHORTFALL_S * (1 + shortfall) if shortfall else cost

    def _load(self, genome: Array) -> bool:
        """Make the genome's routes the current ones. Jobs on the shelf go to the first vehicle."""
        jobs, rows, order = self._jobs, self._work.rows, genome[: self.genes]
        items = np.where(order < jobs, order, jobs + (order - jobs) // self._stock)
        *routes, shelf = np.split(items, np.cumsum(genome[self.genes : -1]))
        routes[0] = np.r_[routes[0], shelf[shelf < jobs]]
        routes = [route[: np.flatnonzero(route < jobs).max(initial=-1) + 1] for route in routes]
        if sum(map(len, routes)) > rows.items.shape[1]:
            return False
        rows.row_of[:] = np.arange(len(rows.row_of))
        for vehicle, route in enumerate(routes):
            rows.items[vehicle, : len(route)], rows.size[vehicle] = route, len(route)
        return True

    def _genome(self, routes: list[Array]) -> Array:
        """Each stop takes the first free gene of its kind."""
        order = np.concatenate(routes)
        stops = np.flatnonzero(order >= self._jobs)
        stops = stops[np.argsort(order[stops], kind="stable")]
        kinds = order[stops] - self._jobs
        order[stops] = self._jobs + kinds * self._stock + np.arange(len(kinds)) - np.searchsorted(kinds, kinds)
        is_used = np.zeros(self.genes, bool)
        is_used[order] = True
        shelf = np.flatnonzero(~is_used)
        return np.concatenate([order, shelf, [len(route) for route in (*routes, shelf)]]).astype(np.int32)

    def _measure_seed(self) -> tuple[float, Prices]:
        """The cost of the time that a typical job takes, and the prices that follow from it."""
        model, energy, chargers = self._work.fleet
        weights, jobs = model.weights, np.arange(self._jobs)
        price = (
            max(weights[TRAVEL], weights[VEHICLE_WAIT]) + (weights[MAKESPAN] + model.price.sum() / 8) / self._vehicles
        )
        empty_ms = leg_times(model.empty, 0, self._places.neighbours[:, NEIGHBOURS // 2], jobs)
        job_ms = np.minimum(model.carry_ms, FAR).min(axis=0) + model.setdown_ms + empty_ms * (empty_ms < FAR)
        unit = float(max(job_ms.mean(), 1000) / 1000 * (price or weights.max() or 1))
        capacity = energy.vehicles[:, CAPACITY].max()
        to_ms = chargers.to_ms.min(axis=(0, 2), initial=FAR)[: self._jobs]
        stop_ms = chargers.setup_ms.mean() + np.mean(to_ms * (to_ms < FAR)) if len(chargers.setup_ms) else 0
        stop = float(stop_ms / 1000 * price)
        fill = stop + (capacity * chargers.ms_per_kwh.mean() / 1000 * price if len(chargers.setup_ms) else 0)
        return unit, Prices(
            float(SHORTFALL_PRICE * max(fill, unit) / capacity), EVENNESS_PRICE * stop, max(unit, stop), PRICE_STEP
        )


def annealed(
    batteries: Batteries, first: list[Itinerary], generations: int, seed: int, until_feasible: bool = False
) -> list[Itinerary]:
    """The best itineraries of a few annealing runs, here and now.

    Together they take about as long as so many generations of a search without batteries. With too few moves for a
    whole run, it starts cooler.
    """
    problem, rng = ElectricProblem(fleet_of(batteries), first), stream(np.random.default_rng(seed))
    moves = generations * JOBS_TIMED_A_GENERATION // (len(batteries.prepared.instance.jobs) + MOVE_OVERHEAD_JOBS)
    share, (hot, _, cold) = moves / problem.moves_per_child, problem.heat
    temperatures = np.geomspace(cold * (hot / cold) ** min(1, share**0.5), cold, STEPS + 1)
    least, best = problem.cost(problem.seed), problem.seed
    for run in range(min(max(1, int(share)), MOST_RUNS)):
        genome, step_moves = problem.seed.copy(), min(moves, problem.moves_per_child) // STEPS + 1
        for start, end in pairwise(temperatures):
            found = problem.anneal(genome, step_moves, start, end, rng, CostBias(run + 1, 1.0))
            if (cost := problem.cost(found)) < least:
                least, best = cost, found
            if until_feasible and least < SHORTFALL_S:
                return problem.itineraries(best)
    return problem.itineraries(best)


@cache
def warm_up_electric() -> None:
    """Compile the kernels, or load them from disk, by using each once on a toy."""
    spot = Map(("a",), ("road",), np.zeros((1, 2)), np.empty((0, 4), np.int64), np.empty((0, 2), np.int64), "straight")
    toy = Instance(spot, (Vehicle("V", 0),), (Job("J", 0, 0),), spec=VehicleSpec(battery_kwh=1), chargers=(Charger(0),))
    annealed(Batteries.of(prepare(toy), Margins()), [[0]], 1, 0)


def _routes(work: Work) -> list[Array]:
    rows = work.rows
    return [rows.items[row, : rows.size[row]].copy() for row in rows.row_of[:-SPARE_ROWS]]


def _neighbours(fleet: Fleet) -> Array:
    """For each job, the places from which it is reached soonest. Ties fall at random."""
    jobs, generator = len(fleet.model.pickup_ms), np.random.default_rng(0)
    places = np.arange(jobs + len(fleet.model.ready_ms))
    times = (leg_times(fleet.model.empty, 0, places, job) + generator.random(len(places)) for job in range(jobs))
    return np.array([np.resize(np.argsort(time_ms)[:NEIGHBOURS], NEIGHBOURS) for time_ms in times])


@kernel
def _assess(work: Work) -> tuple[float, float]:
    for vehicle in range(len(work.rows.row_of) - SPARE_ROWS):
        check_battery(work, vehicle)
    return exact_cost(work), summed(work.rows, SHORTFALL)
