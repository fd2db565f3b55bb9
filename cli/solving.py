"""The commands that search. Each is a thin call into the function of the same name."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import straddle

from ..datasets.errors import InputError, NoPlanError
from . import display
from . import options as o

if TYPE_CHECKING:
    from ..datasets.results.result import Result

app = typer.Typer()
MOST_UNDONE_SHOWN = 50


def _solver(name: str, text: str) -> Callable[..., None]:
    """`plan` and `schedule` take the same options."""

    def command(
        out: o.OutFolder,
        instance: Annotated[Path | None, Argument(help=o.INSTANCE_HELP)] = None,
        method: o.MethodName = "islands",
        time: o.Time = None,
        generations: o.Generations = None,
        seed: o.Seed = 0,
        islands: o.Islands = None,
        population: o.Population = None,
        topology: o.Topology = "ring",
        migration: o.Migration = "tcx",
        crossover: o.Crossover = "tcx",
        crossover_rate: o.CrossoverRate = 0.85,
        mutation_rate: o.MutationRate = 0.01,
        replacement: o.Replacement = None,
        seeded: o.Seeded = False,
        hill_climbing: o.HillClimbing = 0,
        contention: o.Contention = 0,
        least_vehicles: o.LeastVehicles = 0,
        most_vehicles: o.MostVehicles = 0,
        engine: o.Engine = "ray",
        address: o.Address = None,
        format: o.Format = "parquet",
        resume: o.Resume = False,
    ) -> None:
        if instance is None and name == "schedule":
            raise InputError("schedule needs an instance folder. Make one with: straddle generate -o DIR")
        settings = straddle.Method(
            method,
            crossover,
            population=population,
            topology=topology,
            migration=migration,
            crossover_rate=crossover_rate,
            mutation_rate=mutation_rate,
            replacement=replacement,
            seeded=seeded,
            hill_climbing=hill_climbing,
            contention=contention,
            least_vehicles=least_vehicles,
            most_vehicles=most_vehicles,
        )
        with display.progress() as tell:
            result: Result = getattr(straddle, name)(
                instance,
                out,
                method=settings,
                time=time,
                generations=generations,
                seed=seed,
                islands=islands,
                engine=engine,
                address=address,
                format=format,
                resume=resume,
                progress=tell,
            )
        display.print_result(result)

    return app.command(name, help=text)(command)


_solver(
    "plan", "Find a schedule and collision-free paths. With no instance, plan a generated terminal of Patrick's size."
)
_solver("schedule", "Find a schedule alone, as if vehicles never met.")


@app.command()
def simulate(
    instance: o.InstancePath,
    out: o.OutFolder,
    events: Annotated[Path | None, Option(help="A table of time_s, event, target and duration_s.")] = None,
    noise: Annotated[float, Option(help="Links and handlings take longer by this share, on average.")] = 0,
    replan: Annotated[bool, Option(help="With --no-replan, the vehicles keep to their first plan.")] = True,
    replan_every: Annotated[float | None, Option(help="Seconds, 120 by default. 0: only on events.")] = None,
    horizon: Annotated[int | None, Option(help="Jobs a vehicle in a plan: 8, or all with --no-replan.")] = None,
    method: o.MethodName = "islands",
    time: Annotated[float | None, Option(help="The budget of each replanning in seconds, 1 by default.")] = None,
    generations: o.Generations = None,
    seed: o.Seed = 0,
    islands: o.Islands = None,
    population: o.Population = None,
    crossover: o.Crossover = "tcx",
    engine: o.Engine = "ray",
    address: o.Address = None,
    format: o.Format = "parquet",
    resume: o.Resume = False,
) -> None:
    """Drive a shift through noise and events, replanning as it goes. Exits with 3 if jobs are left undone."""
    with display.progress() as tell:
        result = straddle.simulate(
            instance,
            out,
            events=events,
            noise=noise,
            replan=replan,
            replan_every=replan_every,
            horizon=horizon,
            method=straddle.Method(method, crossover, population=population),
            time=time,
            generations=generations,
            seed=seed,
            islands=islands,
            engine=engine,
            address=address,
            format=format,
            resume=resume,
            progress=tell,
        )
    display.print_result(result)
    if result.undone:
        lines = [f"{row['job']} is undone: {row['reason']}." for row in result.undone.to_pylist()[:MOST_UNDONE_SHOWN]]
        raise NoPlanError("\n".join([*lines, f"The table undone in {result.folder} lists all {len(result.undone)}."]))


@app.command()
def mtsp(
    file: Annotated[Path, Argument(help="A TSPLIB file, a list of coordinates or a matrix.")],
    salesmen: Annotated[int, Option("--salesmen", "-m", help="Each visits at least one city.")],
    out: o.OutFile,
    objective: Annotated[str, Option(help="minmax for the longest tour, minsum for the total.")] = "minmax",
    rounded: Annotated[bool, Option("--round", help="Round distances, as TSPLIB does.")] = False,
    method: o.MethodName = "islands",
    time: o.Time = None,
    generations: o.Generations = None,
    seed: o.Seed = 0,
    islands: o.Islands = None,
    population: o.Population = None,
    topology: o.Topology = "ring",
    migration: o.Migration = "tcx",
    crossover: o.Crossover = "tcx",
    crossover_rate: o.CrossoverRate = 0.85,
    mutation_rate: o.MutationRate = 0.01,
    replacement: o.Replacement = None,
    seeded: o.Seeded = False,
    hill_climbing: o.HillClimbing = 0,
    engine: o.Engine = "ray",
    address: o.Address = None,
) -> None:
    """Solve a multiple travelling salesman problem. The first city is home."""
    settings = straddle.Method(
        method,
        crossover,
        population=population,
        topology=topology,
        migration=migration,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
        replacement=replacement,
        seeded=seeded,
        hill_climbing=hill_climbing,
    )
    with display.progress() as tell:
        tours = straddle.mtsp(
            file,
            salesmen,
            objective,
            out,
            rounded=rounded,
            method=settings,
            time=time,
            generations=generations,
            seed=seed,
            islands=islands,
            engine=engine,
            address=address,
            progress=tell,
        )
    print(
        f"{salesmen} tours with a {objective} cost of {tours.cost:,.2f} are in {out}\n{display.effort(tours.summary)}"
    )


@app.command()
def experiment(
    name: Annotated[Path, Argument(help="A TOML file, or a named experiment such as grouping, ga, tcx or mtsp.")],
    out: o.OutFolder,
    data: Annotated[Path | None, Option(help="The folder with the files that the experiment names.")] = None,
    trials: Annotated[int | None, Option(help="How many seeds, in place of the experiment's own.")] = None,
    engine: o.Engine = "ray",
    address: o.Address = None,
    resume: o.Resume = False,
) -> None:
    """Run a grid of seeded trials, and write its tables, t-tests and plots."""
    with display.progress() as tell:
        findings = straddle.experiment(
            name, out, data=data, trials=trials, engine=engine, address=address, resume=resume, progress=tell
        )
    display.print_table(findings.figures.to_pylist())
    display.print_table(findings.t_tests.to_pylist())
    errors = findings.trials["error"].drop_null().to_pylist()
    print(
        f"{len(findings.trials)} trials are in {out}"
        + (f". {len(errors)} failed, the first with {errors[0]}" if errors else "")
    )


@app.command()
def mapf(
    map: Annotated[Path, Argument(help="A MovingAI map.")],
    scenario: Annotated[Path, Argument(help="A MovingAI scenario.")],
    out: o.OutFile,
    agents: Annotated[int | None, Option(help="How many of the scenario's first agents; all by default.")] = None,
    time: o.Time = None,
    generations: o.Generations = None,
    seed: o.Seed = 0,
    engine: Annotated[str, Option(help="Accepted as elsewhere, but this command runs in one process.")] = "inline",
) -> None:
    """Find collision-free paths on a 4-connected grid, with the path planner alone."""
    found = straddle.mapf(map, scenario, agents, out, time=time, generations=generations, seed=seed)
    print(f"{len(found.paths)} paths with a sum of costs of {found.sum_of_costs:,} are in {out}")
