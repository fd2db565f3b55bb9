"""The commands. Each is a thin call into the function of the same name."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import straddle

from ..datasets.errors import InputError, NoPlanError
from . import display
from . import options as o

if TYPE_CHECKING:
    from ..datasets.result import Result

app = typer.Typer(
    help=straddle.__doc__.splitlines()[0] if straddle.__doc__ else None,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
MOST_FAULTS_SHOWN = 50


def _solver(name: str, text: str) -> Callable[..., None]:
    """`plan` and `schedule` take the same options."""

    def command(
        out: o.OutFolder,
        instance: Annotated[Path | None, Argument(help="A folder with nodes, links, vehicles and jobs.")] = None,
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
            population,
            topology,
            migration,
            crossover_rate,
            mutation_rate,
            replacement,
            seeded,
            hill_climbing,
            contention,
            least_vehicles,
            most_vehicles,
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
        display.print_result(result, out)

    return app.command(name, help=text)(command)


_solver(
    "plan", "Find a schedule and collision-free paths. With no instance, plan a generated terminal of Patrick's size."
)
_solver("schedule", "Find a schedule alone, as if vehicles never met.")


@app.command()
def verify(instance: o.InstanceFolder, result: Annotated[Path, Argument(help="A result's folder.")]) -> None:
    """Check any result against every rule. Exits with 1 if one is broken."""
    verdict = straddle.verify(instance, result)
    if verdict.ok:
        print("Every rule holds.\n")
        display.print_costs({"as checked": verdict.cost})
        return
    rules = ", ".join(dict.fromkeys(fault.split(":")[0] for fault in verdict.faults))
    print(*verdict.faults[:MOST_FAULTS_SHOWN], f"{len(verdict.faults)} fault(s) in all, against: {rules}", sep="\n")
    raise typer.Exit(1)


@app.command()
def generate(
    out: o.OutFolder,
    preset: Annotated[str, Option(help="tiny, small, crowded, patrick or shift.")] = "patrick",
    seed: o.Seed = 0,
    jobs: Annotated[int | None, Option(help="Scales the preset's mix of jobs.")] = None,
    vehicles: Annotated[int | None, Option(help="The size of the fleet.")] = None,
    rows: Annotated[int | None, Option(help="The yard's width.")] = None,
    blocks: Annotated[int | None, Option(help="Blocks of yard from quay to gate.")] = None,
    slots: Annotated[int | None, Option(help="The depth of a block.")] = None,
    format: o.Format = "csv",
) -> None:
    """Make a terminal and its jobs."""
    sizes: dict[str, Any] = {"vehicles": vehicles, "rows": rows, "blocks": blocks, "slots": slots}
    instance = straddle.generate(preset, seed=seed, jobs=jobs, **{k: v for k, v in sizes.items() if v is not None})
    straddle.write_instance(instance, out, format)
    counts = f"{len(instance.jobs)} jobs, {len(instance.vehicles)} vehicles and {len(instance.map.nodes):,} nodes"
    print(f"{counts} are in {out}")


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
        population,
        topology,
        migration,
        crossover_rate,
        mutation_rate,
        replacement,
        seeded,
        hill_climbing,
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


def main() -> None:
    try:
        app(prog_name="straddle")
    except (InputError, NoPlanError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
