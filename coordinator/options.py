"""The options of a run, each declared once with its type, default and help text.

A public function takes a group of them as `**options: Unpack[Group]` and is decorated with `takes_options`. The
commands build their flags from the same declarations. This module imports nothing heavy, so that `--help` is quick.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec, TypedDict, TypeVar, cast, get_args

from ..datasets.errors import suggestion
from ..datasets.option import ENGINE, SEARCH, Option, takes_numpy
from ..island_ga.method import Method
from ..island_ga.parameters import Parameters

if TYPE_CHECKING:
    from ..datasets.files import PathLike
    from ..datasets.results.result import Result
    from ..datasets.tabular.tables import TableLike

Progress = Callable[[str, float, float | None], None]  # the stage, the share of the run that is done, the best cost
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
_Group = TypeVar("_Group")


class BudgetOptions(TypedDict, total=False):
    time: Annotated[
        float | None,
        Option(float, "The budget in seconds: 10 by default, or 1 for each replanning. Start-up is extra.", SEARCH),
    ]
    generations: Annotated[
        int | None, Option(int, "The budget in generations. With --islands, it makes a run repeatable.", SEARCH)
    ]
    seed: Annotated[int, Option(int, "The seed of the random numbers.", SEARCH, default=0)]


class SearchOptions(BudgetOptions, total=False):
    method: Annotated[
        str | Method | Callable[..., Any],
        Option(str, "islands, ga, nearest, sequential, grouping or exhaustive.", SEARCH, default="islands"),
    ]
    islands: Annotated[int | None, Option(int, "By default one for each CPU and at least 2, or 1 for ga.", SEARCH)]
    parameters: Annotated[
        Parameters | Mapping[str, float] | None,
        Option(list[str], "A parameter of the method islands, as NAME=VALUE. It may be repeated.", SEARCH),
    ]


class EngineOptions(TypedDict, total=False):
    engine: Annotated[str, Option(str, "ray, or inline to run in this process.", ENGINE, default="ray")]
    address: Annotated[
        str | None, Option(str, "A running Ray cluster to join: HOST:PORT or auto. RAY_ADDRESS by default.", ENGINE)
    ]


class FleetOptions(TypedDict, total=False):
    vehicle_actors: Annotated[int | None, Option(int, "The number of actors that host the vehicles.", ENGINE)]


class ObjectiveOptions(TypedDict, total=False):
    objective: Annotated[
        str | None,
        Option(str, "makespan or service, in place of the instance's weights; or operations: idle vehicles are free."),
    ]


class ProgressOptions(TypedDict, total=False):
    progress: Annotated[Progress | None, Option(None, "Is called with the stage, the share done and the best cost.")]


class ResumeOptions(TypedDict, total=False):
    resume: Annotated[bool, Option(bool, "Continue the interrupted run whose checkpoint is in OUT.", default=False)]


class OutputOptions(ResumeOptions, ProgressOptions, total=False):
    format: Annotated[str, Option(str, "The format of the tables: parquet or csv.", default="parquet")]


class ScheduleOptions(ObjectiveOptions, SearchOptions, EngineOptions, OutputOptions, total=False):
    start: Annotated["Result | PathLike | None", Option(Path, "An earlier result whose schedule to begin from.")]


class PlanOptions(ScheduleOptions, FleetOptions, total=False):
    pass


class ShiftOptions(ObjectiveOptions, SearchOptions, EngineOptions, FleetOptions, total=False):
    events: Annotated["TableLike | None", Option(Path, "A table of time_s, event, target and duration_s.")]
    noise: Annotated[float, Option(float, "Links and handlings take longer by this share, on average.", default=0)]
    replan: Annotated[bool, Option(bool, "With --no-replan, the vehicles keep to their first plan.", default=True)]
    replan_every: Annotated[
        float | None, Option(float, "Seconds between replannings, 120 by default. With 0, only events cause one.")
    ]
    horizon: Annotated[
        int | None, Option(int, "Let each plan see only about so many jobs a vehicle, not all known ones.")
    ]
    latency: Annotated[
        float, Option(float, "Seconds until the planner's answer to an event or a new job takes effect.", default=0)
    ]
    mtbf: Annotated[float | None, Option(float, "The mean seconds that a vehicle runs between random breakdowns.")]
    mttr: Annotated[float | None, Option(float, "The mean seconds that the repair of such a breakdown takes.")]


class SimulateOptions(ShiftOptions, OutputOptions, total=False):
    pass


class TourOptions(SearchOptions, EngineOptions, ProgressOptions, total=False):
    pass


class ExperimentOptions(EngineOptions, ResumeOptions, ProgressOptions, total=False):
    pass


def declared(group: type) -> dict[str, Option]:
    """Return the options of a group by their names."""
    return {name: get_args(annotation)[1] for name, annotation in group.__annotations__.items()}


def options_in(group: type[_Group], settings: Mapping[str, Any]) -> _Group:
    """Return every option of a group: from the settings if they have it, and otherwise its default."""
    return cast(_Group, {name: settings.get(name, option.default) for name, option in declared(group).items()})


def takes_options(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Make a function whose last parameter is `**options: Unpack[Group]` behave as if each option were spelt out.

    Its signature shows the options, an unknown keyword raises `TypeError`, and `options` always has every key.
    """
    signature = inspect.signature(function)
    *own, packed = signature.parameters.values()
    (group,) = get_args(packed.annotation)
    defaults = options_in(group, {})
    spelt_out = [
        inspect.Parameter(name, packed.KEYWORD_ONLY, default=defaults[name], annotation=get_args(annotation)[0])
        for name, annotation in group.__annotations__.items()
    ]
    signature = signature.replace(parameters=[*own, *spelt_out])

    @functools.wraps(function)
    def with_defaults(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        for name in keywords:
            if name not in signature.parameters:
                hint = suggestion(name, signature.parameters)
                raise TypeError(f"{function.__qualname__}() got an unexpected keyword argument {name!r}.{hint}")
        return function(*arguments, **(defaults | keywords))

    with_defaults.__signature__ = signature  # type: ignore[attr-defined]
    return takes_numpy(with_defaults)


def method_of(options: SearchOptions) -> Method:
    """Return the `Method` that the options `method` and `parameters` stand for. A function is a dispatching policy."""
    method = options["method"]
    if not isinstance(method, Method):
        method = Method("policy", policy=method) if callable(method) else Method(method)
    if options["parameters"] is None:
        return method
    return replace(
        method, parameters=Parameters.of(method.parameters).given() | Parameters.of(options["parameters"]).given()
    )
