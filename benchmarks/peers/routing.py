"""The mTSP for OR-Tools routing, PyVRP and DEAP. Each uses one core; `variant` sets apart runs side by side."""

import random
import time
from itertools import accumulate, pairwise

import numpy as np

from straddle.datasets.instance import Array
from straddle.island_ga.mtsp.problem import greedy_tours

Tours = list[list[int]]


def _whole(distance: Array) -> Array:
    return np.round(distance / distance.max() * 1e5).astype(np.int64)


def or_tools(distance: Array, salesmen: int, objective: str, seconds: float, variant: int) -> Tours:
    """Guided local search, from the greedy tours that we start from, or from its own cheapest insertions."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    index = pywrapcp.RoutingIndexManager(len(distance), salesmen, 0)
    routing = pywrapcp.RoutingModel(index)
    transit = routing.RegisterTransitMatrix(_whole(distance).tolist())
    routing.SetArcCostEvaluatorOfAllVehicles(transit)
    if objective == "minmax":
        routing.AddDimension(transit, 0, 10**9, True, "length")
        routing.GetDimensionOrDie("length").SetGlobalSpanCostCoefficient(100)
    for salesman in range(salesmen if objective == "minsum" else 0):  # an idle salesman is no gain for min-max
        routing.NextVar(routing.Start(salesman)).RemoveValue(routing.End(salesman))
    settings, first = pywrapcp.DefaultRoutingSearchParameters(), routing_enums_pb2.FirstSolutionStrategy
    settings.first_solution_strategy = first.PARALLEL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(int(seconds * 1000))
    routing.CloseModelWithParameters(settings)
    greedy = [[gene + 1 for gene in genes] for genes in greedy_tours(distance, salesmen, objective == "minmax").lists()]
    start = None if variant % 2 else routing.ReadAssignmentFromRoutes(greedy, False)
    solution, tours = routing.SolveFromAssignmentWithParameters(start, settings), []
    for at in map(routing.Start, range(salesmen if solution else 0)):
        tours.append([])
        while not routing.IsEnd(at := solution.Value(routing.NextVar(at))):
            tours[-1].append(index.IndexToNode(at))
    return tours


def pyvrp(distance: Array, salesmen: int, objective: str, seconds: float, variant: int) -> Tours:
    """Min-sum only. A surcharge on each step between two cities makes it use every salesman."""
    import pyvrp as vrp
    from pyvrp.stop import MaxRuntime

    whole = _whole(distance)
    whole[1:, 1:] += 2 * whole[0].max() * (1 - np.eye(len(whole) - 1, dtype=np.int64))
    data = vrp.ProblemData(
        [vrp.Location(0, 0) for _ in whole],
        [vrp.Client(city) for city in range(1, len(whole))],
        [vrp.Depot(0)],
        [vrp.VehicleType(salesmen)],
        [whole],
        [np.zeros_like(whole)],
    )
    routes = vrp.solve(data, MaxRuntime(seconds), variant, collect_stats=False).best.routes()
    return [[step.idx + 1 for step in route if step.is_client()] for route in routes]


def deap_offspring_a_second(distance: Array, salesmen: int, seconds: float) -> float:
    """The thesis's GA with TCX: 100 parents, 20 children a generation, roulette wheel by rank, and swaps."""
    from deap import base, creator, tools

    if not hasattr(creator, "Chromosome"):
        creator.create("Shortest", base.Fitness, weights=(-1.0,))
        creator.create("Chromosome", list, fitness=creator.Shortest, counts=None)
    matrix, cities = distance.tolist(), len(distance) - 1

    def tours_of(order: list[int], counts: list[int]) -> Tours:
        return [order[a:b] for a, b in pairwise(accumulate(counts, initial=0))]

    def born(order: list[int], counts: list[int]) -> list[int]:
        (child,) = tools.mutShuffleIndexes(creator.Chromosome(order), 0.01)
        length = sum(matrix[a][b] for tour in tours_of(child, counts) for a, b in pairwise([0, *tour, 0]))
        child.counts, child.fitness.values = counts, (length,)
        return child

    def tcx(mother: Tours, father: list[int]) -> tuple[list[int], list[int]]:
        sizes = [random.randint(1, len(tour)) for tour in mother]
        kept = [tour[(at := random.randint(0, len(tour) - size)) : at + size] for tour, size in zip(mother, sizes)]
        taken = {city for tour in kept for city in tour}
        rest = [city for city in father if city not in taken]
        for tour in kept:
            count = len(rest) if tour is kept[-1] else random.randint(0, len(rest))
            tour += rest[:count]
            del rest[:count]
        return [city for tour in kept for city in tour], list(map(len, kept))

    even = [len(part) for part in np.array_split(range(cities), salesmen)]
    population = tools.selBest([born(random.sample(range(1, cities + 1), cities), even) for _ in range(100)], 100)
    wheel, start, offspring = list(accumulate(range(100, 0, -1))), time.perf_counter(), 0
    while time.perf_counter() - start < seconds:
        children = []
        for _ in range(10):
            pair, crossed = random.choices(population, cum_weights=wheel, k=2), random.random() < 0.85
            children += [
                born(*tcx(tours_of(a, a.counts), b) if crossed else (a, a.counts)) for a, b in (pair, pair[::-1])
            ]
        population, offspring = tools.selBest(population + children, 100), offspring + 20
    return offspring / (time.perf_counter() - start)
