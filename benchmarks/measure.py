"""Time and memory, in words."""

import time
import tracemalloc
from collections.abc import Callable

Work = Callable[[], object]
Row = tuple[str, ...]

ENOUGH = 1.0  # seconds spent on repeating one piece of work
COSTS = "| Work | Time | Peak memory |\n|---|--:|--:|"


def seconds(work: Work) -> float:
    """The best of as many runs as fit in a second."""
    times: list[float] = []
    while sum(times) < ENOUGH:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rounded(number: float) -> str:
    """To two significant digits, which is all that a timing can bear."""
    return f"{float(f'{number:.2g}'):,g}"


def duration(span: float) -> str:
    return f"{rounded(span)} s" if span >= 0.995 else f"{rounded(1000 * span)} ms"


def cost(title: str, work: Work) -> Row:
    peak = peak_bytes(work)  # first, so that the timed runs load nothing
    return title, duration(seconds(work)), f"{rounded(peak / 1e6)} MB"
