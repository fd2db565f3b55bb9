"""Small helpers for the sentences that users read."""


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 job", "1,200 jobs"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
