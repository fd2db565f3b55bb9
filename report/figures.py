"""The figures at the top of a result's page."""

from typing import Any, NamedTuple

from ..datasets.instance import Instance
from ..datasets.numbering import setdown_of
from ..datasets.results.timetable import Timetable
from ..datasets.wording import counted
from .subject import Subject
from .times import duration_text


class Late(NamedTuple):
    what: str  # "job" or "vehicle"
    id: str
    due_ms: int
    end_ms: int

    @property
    def seconds(self) -> float:
        return (self.end_ms - self.due_ms) / 1000


def headline(subject: Subject) -> dict[str, str]:
    """Return the figures by their captions. Those that do not apply are left out."""
    result, cost, summary = subject.result, subject.result.cost, subject.result.summary
    name = f"{summary.get('objective') or 'weighted'} cost"
    figures = {f"{name} of the jobs done" if result.undone else name: f"{cost['total']:,.0f}"}
    if result.gap is not None:
        caption = "lower bound: optimal" if summary.get("optimal") else f"lower bound, gap {result.gap:.0%}"
        figures[caption] = f"{summary['lower_bound']:,.0f}"
    undisturbed = None if summary.get("noise") else result.baselines.get("nearest vehicle")
    dispatch_total = (summary.get("dispatch") or undisturbed or {}).get("total")
    if dispatch_total and summary.get("method") != "nearest" and not result.undone:
        figures["against dispatch"] = f"{cost['total'] / dispatch_total - 1:+.0%}"
    figures["last job ends"] = subject.clock.text(round(1000 * cost["makespan"]))
    if result.undone:
        figures["undone"] = counted(len(result.undone), "job")
    if _has_deadlines(subject.instance):
        caption = f"lateness, {counted(summary['kpis']['late_jobs'], 'job')}"
        figures[caption] = duration_text(sum(late.seconds for late in late_work(subject.times)))
    figures |= _kpis(summary["kpis"])
    if isinstance(seconds := summary.get("latency_s"), int | float) and seconds:
        figures["planner's latency"] = duration_text(seconds)
    if isinstance(metres := summary.get("closest_approach_m"), int | float):
        figures["closest approach"] = f"{metres:,.2f} m"
    return figures


def late_work(times: Timetable) -> list[Late]:
    """Each job that ends after its due time and each vehicle that works overtime, the worst first."""
    instance = times.instance
    deadlines = [("job", job.id, job.due_ms, setdown_of(number)) for number, job in enumerate(instance.jobs)]
    deadlines += [("vehicle", v.id, v.until_ms, own[-1]) for v, own in zip(instance.vehicles, times.events) if own]
    ends = (
        Late(what, name, due_ms, times.begin_ms[event] + instance.handling_ms[event])
        for what, name, due_ms, event in deadlines
        if due_ms is not None
    )
    return sorted((late for late in ends if late.seconds > 0), key=lambda late: -late.seconds)


def _kpis(kpis: dict[str, Any]) -> dict[str, str]:
    figures = {}
    if "crane_rate_min" in kpis:
        figures[f"crane rate, lowest {kpis['crane_rate_min']:.1f}"] = f"{kpis['crane_rate_mean']:.1f}/h"
    if "truck_turn_mean_s" in kpis:
        caption = f"truck turn, 95% in {duration_text(kpis['truck_turn_p95_s'])}"
        figures[caption] = duration_text(kpis["truck_turn_mean_s"])
    if "utilisation" in kpis:
        figures["utilisation"] = f"{kpis['utilisation']:.0%}"
    return figures


def _has_deadlines(instance: Instance) -> bool:
    deadlines = [*(job.due_ms for job in instance.jobs), *(vehicle.until_ms for vehicle in instance.vehicles)]
    return any(deadline is not None for deadline in deadlines)
