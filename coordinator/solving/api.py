"""The functions behind the commands `plan`, `schedule`, `verify` and `mtsp`."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, check_choice, check_number, listing
from ...datasets.files import PathLike, check_writable_file
from ...datasets.formats.cities import read_cities
from ...datasets.generator.generate import generate
from ...datasets.instance import Array, Instance
from ...datasets.instances.read_instance import InstanceLike, as_instance
from ...datasets.interrupts import interrupted_by_sigterm
from ...datasets.limits import MOST_PLANNED_JOBS
from ...datasets.results.result import REPORT, Result, read_result_in, write_result_with
from ...datasets.results.tours import Tours, write_tours
from ...datasets.tabular.tables import FORMATS
from ...planning.audit.quickest_legs import quickest_legs
from ...planning.audit.waits import explain_waits
from ...planning.kernels.jit import on_compiling
from ...planning.scheduling.model import PreparedInstance
from ...planning.scheduling.situation import Situation
from ..checkpoints.checkpoint import objective_of_run
from ..checkpoints.output import Output, running_in
from ..engines.opening import check_engine, engine_starting, open_engine
from ..options import (
    EngineOptions,
    PlanOptions,
    Progress,
    ScheduleOptions,
    SearchOptions,
    TourOptions,
    method_of,
    options_in,
    takes_options,
)
from ..teams.budget import DEFAULT_S, Budget, budget_of
from .electric_solver import solver_for
from .results import with_objective
from .run import Run
from .tour_solver import TourSolver
from .warm_start import routes_from

if TYPE_CHECKING:
    from ...planning.audit.verify import Verdict

COMPILING = "compiling, on the first run only"


@takes_options
def plan(instance: InstanceLike | None = None, out: PathLike | None = None, **options: Unpack[PlanOptions]) -> Result:
    """Find a schedule and collision-free paths for it, commit them to the vehicles, and return the result.

    With no instance, a terminal of Patrick's size is generated. With `out`, the result is also written there.
    The budget is `time` in seconds or `generations`; with the latter, `seed` and `islands` fix the result.
    `docs/commands.md` describes every option.
    Raises `InputError` for bad input, and `NoPlanError` if no plan exists or none was found.
    """
    return _solve(instance, out, options, paths=True)


@takes_options
def schedule(instance: InstanceLike, out: PathLike | None = None, **options: Unpack[ScheduleOptions]) -> Result:
    """Find a schedule alone, as if vehicles never met. The arguments and errors are those of `plan`."""
    return _solve(instance, out, options_in(PlanOptions, options), paths=False)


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
    """Solve a multiple travelling salesman problem, and return the tours. With `out`, they are also written there.

    `cities` is a file or a matrix of distances, whose depot or first city is home. The objective is "minmax" or
    "minsum", and `rounded` takes TSPLIB's whole numbers for distances. Raises `InputError` for bad input.
    """
    given = read_cities(cities, rounded)
    distance = given.home_first()
    run = tour_run(distance, options, options["progress"])
    solver = TourSolver(distance, salesmen, objective, run)
    if out is not None:
        check_writable_file(Path(out))
    engine, address = _engine_for(options, needed=solver.evolves)
    with interrupted_by_sigterm(), engine_starting(engine, address) as start_engine:
        start_engine()
        with on_compiling(partial(run.tell, COMPILING)):
            warm_up(tours=run.method.name)
        with open_engine(engine, address) as opened:
            tours = given.renumbered(solver.solve(opened))
        if out is not None:
            write_tours(tours, Path(out))
            Output().wrote(Path(out), run.interrupted)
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
    """Add the table of waits. With a folder, write the result there, with its report and the instance `kept`."""
    if folder and result.summary.get("interrupted"):
        write_result_with(result, folder, form, kept, {})  # at once, since SIGKILL may follow within seconds
    result = replace(result, waits=explain_waits(instance, result, prepared.roads if prepared else None), folder=folder)
    if folder:
        pages = {} if result.kind == "schedule" else {REPORT: page_of(instance, result)}
        write_result_with(result, folder, form, kept, pages)
    return result


def page_of(instance: Instance, result: Result) -> str:
    """The report on a valid result that has its cost, its KPIs and its waits."""
    from ...report.page import result_page  # matplotlib is slow to import

    return result_page(instance, result, partial(quickest_legs, instance))


def job_run(instance: Instance, options: SearchOptions, progress: Progress | None = None) -> Run:
    """Check the options of a search for an instance's jobs, and that they are not too many."""
    if len(instance.jobs) > MOST_PLANNED_JOBS:
        raise InputError(
            f"The instance has {len(instance.jobs):,} jobs, and the limit for one plan or schedule is "
            f"{MOST_PLANNED_JOBS:,}. Use simulate, which plans as it goes."
        )
    ga_generations = 500 if len(instance.jobs) <= 50 else 1000  # Tables 5-1 and 5-2
    return _run_of(options, ga_generations, progress)


def tour_run(distance: Array, options: SearchOptions, progress: Progress | None = None) -> Run:
    """Check the options of a search for tours."""
    ga_generations = 50_000 if len(distance) <= 51 else 100_000 if len(distance) <= 100 else 200_000  # Table 6-4
    return _run_of(options, ga_generations, progress)


def _run_of(options: SearchOptions, ga_generations: int, progress: Progress | None) -> Run:
    method = method_of(options)
    default = Budget(ga_generations, False) if method.name == "ga" else Budget(DEFAULT_S, True)
    budget = budget_of(options["time"], options["generations"], default)
    return Run(method, budget, options["seed"], options["islands"], progress)


def _engine_for(options: EngineOptions, needed: bool) -> tuple[str, str | None]:
    """The engine's name and address. A run that has no work for actors does not start Ray."""
    check_engine(options["engine"], options["address"])
    return (options["engine"], options["address"]) if needed else ("inline", None)


def _solve(source: InstanceLike | None, out: PathLike | None, options: PlanOptions, *, paths: bool) -> Result:
    """Ray starts while the instance is read and prepared, and it shuts down while the result is written."""
    folder = None if out is None else Path(out)
    method = method_of(options)
    engine, address = _engine_for(options, needed=paths or method.evolves)

    def hand_in(result: Result, kept: Instance | None) -> Result:
        result = save(instance, result, folder, options["format"], solver.prepared, kept)
        output.wrote(folder, run.interrupted)
        return result

    with running_in(folder) as output:
        with ThreadPoolExecutor(1) as writer, engine_starting(engine, address) as start_engine:
            given = generate() if source is None and paths else as_instance(cast(InstanceLike, source))
            instance, objective = objective_of_run(given, options["objective"], folder if options["resume"] else None)
            instance, run, situation = _checked_run(instance, folder, options, paths)
            start_engine()
            with on_compiling(partial(run.tell, COMPILING)):
                solver = solver_for(instance, run, paths=paths, situation=situation)
                warm_up(jobs=method.name)
                if paths:
                    warm_up(paths=True)
            if folder and paths and engine == "ray":
                import_module("....report.page", __name__)  # slow, and this thread would only wait for Ray meanwhile
            with open_engine(engine, address) as opened:
                result = solver.plan(opened, options["vehicle_actors"]) if paths else solver.schedule(opened)
            result = with_objective(result, objective)
            kept = given if source is None else None
            saved = writer.submit(hand_in, result, kept)
        result = saved.result()
        run.finish()
    return result


def _checked_run(
    instance: Instance, folder: Path | None, options: PlanOptions, paths: bool
) -> tuple[Instance, Run, Situation | None]:
    """Check the options. Returns the instance with its notes, the run, and the routes to start from, if any."""
    if unknown := [job.id for job in instance.jobs if job.known_ms]:
        note = f"known_s is ignored, so {listing(unknown)} count as known from the start. Only simulate goes by it."
        instance = replace(instance, notes=(*instance.notes, note))
    run = job_run(instance, options, options["progress"])
    check_choice("format", options["format"], FORMATS)
    if options["vehicle_actors"] is not None:
        check_number("vehicle_actors", options["vehicle_actors"], 1, whole=True)
    identity: dict[str, Any] = {"instance": instance, "command": paths}
    situation = None
    if options["start"] is not None:
        routes, notes = routes_from(as_result(options["start"], instance), instance)
        instance = replace(instance, notes=(*instance.notes, *notes))
        situation = replace(Situation.at_start(instance), routes=routes)
        identity["start"] = routes
    run.keep_checkpoints(folder, identity, options["resume"])
    return instance, run, situation
