"""What a Ray actor really is: a host for one of our plain classes."""

import pickle
from typing import Any


class Host:
    """Messages travel as bytes, because Ray would hand over read-only arrays, for which Numba would compile anew."""

    _agent: Any = None

    def call(self, recipe: list[Any], method: str | None = None, arguments: bytes = b"") -> bytes:
        """Every call refers to the recipe in the object store, so a restarted actor makes its agent again."""
        if self._agent is None:
            self._agent = pickle.loads(recipe[0].future().result())()
        return pickle.dumps(getattr(self._agent, method)(*pickle.loads(arguments))) if method else b""
