"""The functions behind the commands `plan`, `schedule`, `verify` and `mtsp`."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ...datasets.errors import check_choice
from ...datasets.files import PathLike, check_writable, check_writable_file
from ...datasets.formats.cities import checked_distances, read_distances
from ...datasets.generator.generate import generate
from ...datasets.instance import Array, Instance
from ...datasets.instances.read_instance import InstanceLike, as_instance
from ...datasets.results.result import REPORT, Result, read_result_in, write_result_with
from ...datasets.results.tours import Tours, write_tours
from ...datasets.tabular.tables import FORMATS
from ...planning.audit.waits import explain_waits
from ...planning.scheduling.model import PreparedInstance
from ...planning.scheduling.situation import Situation
from ..engines.opening import check_engine, open_engine
from ..options import (
    PlanOptions,
    Progress,
    ScheduleOptions,
    SearchOptions,
    TourOptions,
    as_method,
    options_in,
    takes_options,
)
from .budget import DEFAULT_S, Budget, budget_of
from .job_solver import JobSolver
from .results import with_objective
from .run import Run
from .tour_solver import TourSolver
from .warm_start import routes_from

if TYPE_CHECKING:
    from ...planning.audit.verify import Verdict


@takes_options
def plan(instance: InstanceLike | None = None, out: PathLike | None = None, **options: Unpack[PlanOptions]) -> Result:
    """Find a schedule and collision-free paths for it, commit them to the vehicles, and return the result.

    With no instance, a terminal of Patrick's size is generated. With `out`, the result is also written there.
    The budget is `time` in seconds or `generations`; with the latter, `seed` and `islands` fix the result.
    `docs/commands.md` describes every option.
    Raises `InputError` for bad input, and `NoPlanError` if no plan exists or none was found.
    """
    given = generate() if instance is None else as_instance(instance)
    return _solve(given, out, options, paths=True, keep_instance=instance is None)


@takes_options
def schedule(instance: InstanceLike, out: PathLike | None = None, **options: Unpack[ScheduleOptions]) -> Result:
    """Find a schedule alone, as if vehicles never met. The arguments and errors are those of `plan`."""
    return _solve(as_instance(instance), out, options_in(PlanOptions, options), paths=False)


def verify(instance: InstanceLike, result: Result | PathLike) -> "Verdict":
    """Check any result, ours or not, against every rule of the model, under the objective that the result records."""
    from ...planning.audit.verify import check  # SciPy is slow to import

    instance = as_instance(instance)
    result = as_result(result, instance)
    return check(instance.with_objective(result.summary.get("objective")), result)


@takes_options
def mtsp(
    cities: Array | PathLike,
    salesmen: int,
    objective: str = "minmax",
    out: PathLike | None = None,
    *,
    rounded: bool = False,
    **options: Unpack[TourOptions],
) -> Tours:
    """Solve a multiple travelling salesman problem, given as a file or a matrix of distances."""
    distance = checked_distances(cities) if isinstance(cities, np.ndarray) else read_distances(cities, rounded)
    run, engine, address = tour_run(distance, options, options["progress"]), options["engine"], options["address"]
    solver = TourSolver(distance, salesmen, objective, run)
    check_engine(engine, address)
    if out is not None:
        check_writable_file(Path(out))
    with open_engine(engine, address) if solver.evolves else open_engine("inline") as opened:
        tours = solver.solve(opened)
        if out is not None:
            write_tours(tours, Path(out))
    run.finish()
    return tours


def as_result(result: Result | PathLike, instance: Instance) -> Result:
    return result if isinstance(result, Result) else read_result_in(Path(result), instance.dialect)


def save(
    instance: Instance,
    result: Result,
    folder: Path | None,
    form: str,
    prepared: PreparedInstance | None = None,
    kept: Instance | None = None,
) -> Result:
    """Add the table of waits. With a folder, write the result there, with a plan's report and the instance `kept`."""
    result = replace(result, waits=explain_waits(instance, result, prepared), folder=folder)
    if folder:
        pages = {}
        if result.trajectories:
            from ...report.page import result_page  # matplotlib is slow to import

            pages[REPORT] = result_page(instance, result)
        write_result_with(result, folder, form, kept, pages)
    return result


def job_run(instance: Instance, options: SearchOptions, progress: Progress | None = None) -> Run:
    """Check the options of a search for an instance's jobs."""
    ga_generations = 500 if len(instance.jobs) <= 50 else 1000  # Tables 5-1 and 5-2
    return _run_of(options, ga_generations, progress)


def tour_run(distance: Array, options: SearchOptions, progress: Progress | None = None) -> Run:
    """Check the options of a search for tours."""
    ga_generations = 50_000 if len(distance) <= 51 else 100_000 if len(distance) <= 100 else 200_000  # Table 6-4
    return _run_of(options, ga_generations, progress)


def _run_of(options: SearchOptions, ga_generations: int, progress: Progress | None) -> Run:
    method = as_method(options["method"])
    default = Budget(ga_generations, False) if method.name == "ga" else Budget(DEFAULT_S, True)
    budget = budget_of(options["time"], options["generations"], default)
    return Run(method, budget, options["seed"], options["islands"], progress)


def _solve(
    given: Instance, out: PathLike | None, options: PlanOptions, *, paths: bool, keep_instance: bool = False
) -> Result:
    instance, engine, address = given.with_objective(options["objective"]), options["engine"], options["address"]
    run = job_run(instance, options, options["progress"])
    check_choice("format", options["format"], FORMATS)
    check_engine(engine, address)
    folder = None if out is None else Path(out)
    if folder:
        check_writable(folder)
    identity: dict[str, Any] = {"instance": instance, "command": paths}
    situation = None
    if options["start"] is not None:
        routes, notes = routes_from(as_result(options["start"], instance), instance)
        instance = replace(instance, notes=(*instance.notes, *notes))
        situation = replace(Situation.at_start(instance), routes=routes)
        identity["start"] = routes
    run.keep_checkpoints(folder, identity, options["resume"])
    solver = JobSolver(instance, run, paths=paths, situation=situation)
    needed = open_engine(engine, address) if paths or solver.evolves else open_engine("inline")
    with ThreadPoolExecutor(1) as writer, needed as opened:  # the result is written while the engine shuts down
        result = with_objective(
            solver.plan(opened, options.get("vehicle_actors")) if paths else solver.schedule(opened),
            options["objective"],
        )
        kept = given if keep_instance else None
        saved = writer.submit(save, instance, result, folder, options["format"], solver.prepared, kept)
    result = saved.result()
    run.finish()
    return result
