"""A run on the multiple travelling salesman problem."""

from functools import partial

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, check_choice, check_number
from ...datasets.instance import Array
from ...datasets.results.result import result_table
from ...datasets.results.tours import Tours
from ...island_ga.chromosome import genome_of, routes_of
from ...island_ga.exhaustive import best_tours
from ...island_ga.mtsp.problem import OBJECTIVES, TourProblem, greedy_tours
from ...island_ga.parameters import Parameters
from ..engines.engine import Engine
from .run import Run


class TourSolver:
    def __init__(self, distance: Array, salesmen: int, objective: str, run: Run) -> None:
        check_choice("objective", objective, OBJECTIVES)
        check_number("the number of salesmen", salesmen, 1, len(distance) - 1, whole=True)
        check_choice("for the mTSP, the method", run.method.name, ("islands", "ga", "nearest", "exhaustive"))
        if run.method.contention or run.method.least_vehicles or run.method.most_vehicles:
            raise InputError(
                "Contention and the least and most vehicles are settings for a terminal, not for the mTSP."
            )
        self._distance, self._salesmen, self._objective, self._run = distance, salesmen, objective, run
        self.evolves = run.method.evolves

    def solve(self, engine: Engine) -> Tours:
        run, distance, longest = self._run, self._distance, self._objective == "minmax"
        if self.evolves:
            self._search(engine)
        with run.budget.spending("search"):
            if run.search.best:
                genome = run.search.best.genome
            elif run.method.name == "exhaustive":
                genome = best_tours(distance, self._salesmen, longest)
            else:
                genome = genome_of(greedy_tours(distance, self._salesmen, longest))
        tours = [[gene + 1 for gene in genes] for genes in routes_of(genome, len(distance) - 1).lists()]
        lengths = [float(distance[[0, *tour], [*tour, 0]].sum()) for tour in tours]
        logs = {name: result_table(name, getattr(run.search, name)).to_pydict() for name in ("progress", "migrations")}
        return Tours(
            max(lengths) if longest else sum(lengths),
            tours,
            {"objective": self._objective} | run.summary(engine) | logs,
        )

    def _search(self, engine: Engine) -> None:
        run, warm = self._run, partial(warm_up, tours=self._run.method.name)
        run.tell("starting")
        warm()
        make_problem = partial(
            TourProblem, self._distance, self._salesmen, self._objective, Parameters.of(run.method.parameters)
        )
        with run.interruptible():
            run.evolve(run.start_search(engine, make_problem, warm))
        run.settle(engine)
