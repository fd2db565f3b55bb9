"""The rules between events, for Python code that builds routes as it goes and fixes one event after another."""

from .timing import Model


class Timeline:
    """Which events may happen next, and from when. Stations take their turns by themselves."""

    def __init__(self, model: Model) -> None:
        first, arcs = model.first_arc.tolist(), list(zip(model.later.tolist(), model.lag_ms.tolist()))
        self.successors = [arcs[first[e] : first[e + 1]] for e in range(len(first) - 1)]
        self._model, self._first_turn = model, 2 * len(model.pickup_ms)
        self.reset()

    def reset(self) -> None:
        self.allowed_ms: list[int] = self._model.release_ms.tolist()
        self.waiting: list[int] = self._model.waits_for.tolist()
        self.time_ms = [0] * len(self.allowed_ms)
        for turn in [turn for turn in range(self._first_turn, len(self.waiting)) if not self.waiting[turn]]:
            self.fix(turn, self.allowed_ms[turn])

    def fix(self, event: int, time_ms: int) -> list[int]:
        """Record when `event` begins. Returns the jobs' events that now wait for no other event."""
        freed, fixed = [], [(event, time_ms)]
        while fixed:
            event, time_ms = fixed.pop()
            self.time_ms[event] = time_ms
            for later, lag_ms in self.successors[event]:
                self.allowed_ms[later] = max(self.allowed_ms[later], time_ms + lag_ms)
                self.waiting[later] -= 1
                if self.waiting[later] == 0 and later >= self._first_turn:
                    fixed.append((later, self.allowed_ms[later]))
                elif self.waiting[later] == 0:
                    freed.append(later)
        return freed
