"""One process's knowledge of the terminal: travel times, timing and cost, dispatch, paths and the checker."""
