"""How often each cell of an experiment met the study's targets, and the answer that follows from it."""

from typing import NamedTuple

import pyarrow as pa
from scipy import stats

from ...datasets.results.trials import TIME_TO_TARGET, Questions, Row
from ...datasets.wording import counted
from .statistics import CONFIDENCE
from .sweeps import Cell, sweeps_of, telling_labels

FLEET_SETTINGS = ("vehicles", "generate.vehicles")


class Score(NamedTuple):
    """In how many of a cell's trials every target was met. A trial that failed meets none."""

    met: int
    trials: int

    @classmethod
    def of(cls, cell: Cell, questions: Questions) -> "Score":
        return cls(sum(all(target.is_met(row) for target in questions.targets) for row in cell.rows), len(cell.rows))

    @property
    def share(self) -> float:
        return self.met / self.trials

    def interval(self) -> tuple[float, float]:
        """Wilson's score interval, which also holds near shares of 0 and 1."""
        low, high = stats.binomtest(self.met, self.trials).proportion_ci(CONFIDENCE, "wilson")
        return float(low), float(high)

    def __str__(self) -> str:
        low, high = self.interval()
        return f"{self.met} of {counted(self.trials, 'trial')} ({CONFIDENCE:.0%} interval {low:.0%} to {high:.0%})"


def targets_table(cells: list[Cell], questions: Questions) -> pa.Table:
    """Return a row for each cell, or none if the study has no targets."""
    rows = []
    for cell in cells if questions.targets else ():
        score = Score.of(cell, questions)
        rows.append(
            {"case": cell.case, "variant": cell.variant, "vehicles": cell.vehicles, "share": score.share}
            | dict(zip(("low", "high"), score.interval()))
            | score._asdict()
        )
    return pa.Table.from_pylist(rows)


def answers(cells: list[Cell], questions: Questions) -> list[str]:
    """Return a sentence for each sweep over the fleet's size. If there is none, one names the best cell."""
    if not questions.targets:
        return []
    sweeps = [sweep for key, own in sweeps_of(cells).items() if key in FLEET_SETTINGS for sweep in own]
    if not sweeps:
        best = max(cells, key=lambda cell: (Score.of(cell, questions).share, -(cell.vehicles or 0)))
        score = Score.of(best, questions)
        if len(cells) == 1 or not score.met:
            return [f"The targets were met in {score}{' in every case' * (len(cells) > 1)}."]
        return [f'The targets were met most often in "{best.case}" under "{best.variant}": in {score}.']
    sentences = []
    for sweep in sweeps:
        labels = zip(("for", "under"), telling_labels(sweep, sweeps))
        scope = " ".join(f'{word} "{label}"' for word, label in labels if label)
        scores = {cell.vehicles or size: Score.of(cell, questions) for size, cell in sweep.points}
        sentence = ", ".join(filter(None, (scope, _smallest_fleet(scores, questions.reliability))))
        sentences.append(sentence[0].upper() + sentence[1:])
    return sentences


def caveats(rows: list[Row], questions: Questions) -> list[str]:
    """Return sentences on trials that make the figures look better or worse than they are."""
    done, sentences = [row for row in rows if row["status"] == "done"], []
    if questions.targets and len(done) < len(rows):
        sentences.append(f"Trials that failed count as missing the targets: {len(rows) - len(done)} of {len(rows)}.")
    if undone := sum(bool(row.get("undone")) for row in done):
        sentences.append(f"Jobs were left undone in {counted(undone, 'trial')}, and such jobs cost nothing.")
    for measure in (target.measure for target in questions.targets if target.measure != TIME_TO_TARGET):
        if lacking := sum(row.get(measure) is None for row in done):
            sentences.append(
                f"{measure} does not apply to {counted(lacking, 'trial')}, where its target counts as met."
            )
    if TIME_TO_TARGET in questions.measures and (missed := sum(row.get(TIME_TO_TARGET) is None for row in done)):
        sentences.append(f"The figures of {TIME_TO_TARGET} leave out {counted(missed, 'trial')} that never got there.")
    return sentences


def _smallest_fleet(scores: dict[int, Score], reliability: float) -> str:
    """`scores` are by the fleet's size, in rising order."""
    aim = f"meets the targets in at least {reliability:.0%} of the trials"
    enough = [size for size, score in scores.items() if score.share >= reliability]
    if not enough:
        best = max(scores, key=lambda size: scores[size].share)
        rest = f": the best, of {best}, meets them in {scores[best]}" if scores[best].met else ", or indeed in any"
        return f"no fleet of up to {counted(max(scores), 'vehicle')} {aim}{rest}."
    size = enough[0]
    text = f"the smallest fleet that {aim} has {counted(size, 'vehicle')}: it does so in {scores[size]}"
    if below := max((other for other in scores if other < size), default=None):
        text += f", and a fleet of {below} in {scores[below].met} of {scores[below].trials}"
    else:
        text += ", and no smaller one was tried"
    if short := next((other for other in scores if other > size and other not in enough), None):
        text += f", but a fleet of {short} in only {scores[short].met} of {scores[short].trials}"
    return text + "."
