"""The functions behind the commands `plan`, `schedule`, `verify` and `mtsp`."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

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
from ...island_ga.method import Method
from ...planning.audit.waits import explain_waits
from ...planning.scheduling.model import PreparedInstance
from ..engines.opening import check_engine, open_engine
from .budget import DEFAULT_S, Budget, budget_of
from .job_solver import JobSolver
from .run import Progress, Run
from .tour_solver import TourSolver

if TYPE_CHECKING:
    from ...planning.audit.verify import Verdict


def plan(
    instance: InstanceLike | None = None,
    out: PathLike | None = None,
    *,
    method: str | Method = "islands",
    time: float | None = None,
    generations: int | None = None,
    seed: int = 0,
    islands: int | None = None,
    engine: str = "ray",
    address: str | None = None,
    format: str = "parquet",
    resume: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Find a schedule and collision-free paths for it, and commit them to the vehicles.

    With no instance, a terminal of Patrick's size is generated. With `out`, the result is also written there.
    The budget is `time` in seconds or `generations`; with the latter, `seed` and `islands` fix the result.
    Raises `InputError` for bad input, and `NoPlanError` if no plan exists or none was found.
    """
    terminal = generate() if instance is None else as_instance(instance)
    run = terminal_settings(terminal, as_method(method), time, generations, seed, islands, progress)
    return _solve(terminal, run, out, True, engine, address, format, resume, keep_instance=instance is None)


def schedule(
    instance: InstanceLike,
    out: PathLike | None = None,
    *,
    method: str | Method = "islands",
    time: float | None = None,
    generations: int | None = None,
    seed: int = 0,
    islands: int | None = None,
    engine: str = "ray",
    address: str | None = None,
    format: str = "parquet",
    resume: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Find a schedule alone, as if vehicles never met. The arguments are those of `plan`."""
    terminal = as_instance(instance)
    run = terminal_settings(terminal, as_method(method), time, generations, seed, islands, progress)
    return _solve(terminal, run, out, False, engine, address, format, resume)


def verify(instance: InstanceLike, result: Result | PathLike) -> "Verdict":
    """Check any result, ours or not, against every rule of the model."""
    from ...planning.audit.verify import check  # SciPy is slow to import

    terminal = as_instance(instance)
    return check(terminal, as_result(result, terminal))


def mtsp(
    cities: Array | PathLike,
    salesmen: int,
    objective: str = "minmax",
    out: PathLike | None = None,
    *,
    rounded: bool = False,
    method: str | Method = "islands",
    time: float | None = None,
    generations: int | None = None,
    seed: int = 0,
    islands: int | None = None,
    engine: str = "ray",
    address: str | None = None,
    progress: Progress | None = None,
) -> Tours:
    """Solve a multiple travelling salesman problem, given as a file or a matrix of distances."""
    distance = checked_distances(cities) if isinstance(cities, np.ndarray) else read_distances(cities, rounded)
    run = tour_settings(distance, as_method(method), time, generations, seed, islands, progress)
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
    keep_instance: bool = False,
) -> Result:
    """Add the table of waits. With a folder, write the result there, and a plan's report beside it."""
    result = replace(result, waits=explain_waits(instance, result, prepared), folder=folder)
    if folder:
        pages = {}
        if result.trajectories:
            from ...report.page import result_page  # matplotlib is slow to import

            pages[REPORT] = result_page(instance, result)
        write_result_with(result, folder, form, instance if keep_instance else None, pages)
    return result


def as_method(method: str | Method) -> Method:
    return method if isinstance(method, Method) else Method(method)


def terminal_settings(
    instance: Instance,
    method: Method,
    time: float | None,
    generations: int | None,
    seed: int,
    islands: int | None,
    progress: Progress | None = None,
) -> Run:
    thesis = Budget(500 if len(instance.jobs) <= 50 else 1000, False)  # Tables 5-1 and 5-2
    default = thesis if method.name == "ga" else Budget(DEFAULT_S, True)
    return Run(method, budget_of(time, generations, default), seed, islands, progress)


def tour_settings(
    distance: Array,
    method: Method,
    time: float | None,
    generations: int | None,
    seed: int,
    islands: int | None,
    progress: Progress | None = None,
) -> Run:
    thesis = Budget(50_000 if len(distance) <= 51 else 100_000 if len(distance) <= 100 else 200_000, False)  # Table 6-4
    default = thesis if method.name == "ga" else Budget(DEFAULT_S, True)
    return Run(method, budget_of(time, generations, default), seed, islands, progress)


def _solve(
    instance: Instance,
    run: Run,
    out: PathLike | None,
    paths: bool,
    engine: str,
    address: str | None,
    format: str,
    resume: bool,
    keep_instance: bool = False,
) -> Result:
    check_choice("format", format, FORMATS)
    check_engine(engine, address)
    folder = None if out is None else Path(out)
    if folder:
        check_writable(folder)
    run.keep_checkpoints(folder, {"instance": instance, "command": paths}, resume)
    solver = JobSolver(instance, run, paths=paths)
    needed = open_engine(engine, address) if paths or solver.evolves else open_engine("inline")
    with ThreadPoolExecutor(1) as writer, needed as opened:  # the result is written while the engine shuts down
        result = solver.plan(opened) if paths else solver.schedule(opened)
        saved = writer.submit(save, instance, result, folder, format, solver.prepared, keep_instance)
    result = saved.result()
    run.finish()
    return result
