"""Whether a study is within the limits. It is counted from the config, before anything is built."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from conictest.options import as_number
from conictest.simulation.study.limits import (
    MOST_BATCHES,
    MOST_CELLS,
    MOST_ENTRIES,
    MOST_REPETITIONS,
    MOST_TESTS,
)

VARIED_SINGLY = ("covariance", "errors", "pattern", "strength")  # By `combine: one_at_a_time`.


def _entries(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]


def _count(values: Any) -> int:
    """Return how many values a list stands for, with those of `vary`."""
    total = 0
    for entry in _entries(values):
        varied = entry.get("vary") if isinstance(entry, Mapping) else None
        lists = varied.values() if isinstance(varied, Mapping) else ()
        total += math.prod(len(_entries(options)) for options in lists)
    return total


def _largest(values: Any) -> int:
    """Return the largest whole number in a list. Anything else has a fault of its own."""
    numbers = map(as_number, _entries(values))
    return max((number for number in numbers if isinstance(number, int)), default=0)


def _sets(config: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yield the grid or the parameters, and each entry of `also` with what it leaves filled in."""
    first = config.get("parameters" if "design" in config else "grid", {})
    if not isinstance(first, Mapping):
        return
    yield first
    for changes in _entries(config.get("also", [])):
        if isinstance(changes, Mapping):
            yield {**first, **changes}


def _cells(values: Mapping[str, Any]) -> int:
    counts = {name: _count(entries) for name, entries in values.items()}
    if values.get("combine") != "one_at_a_time":
        return math.prod(counts.values())
    departures = sum(counts.pop(axis, 1) - 1 for axis in VARIED_SINGLY)
    return math.prod(counts.values()) * (1 + departures)


def _too_many(what: str, count: int, most: int, advice: str) -> Iterator[str]:
    if count > most:
        shown = f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"
        yield f"It asks for {shown} {what}, and the limit is {most:,}. {advice}"


def size_faults(config: Mapping[str, Any]) -> Iterator[str]:
    """Yield each limit that a config passes, whatever else is wrong with it."""
    batch_size = max(_largest(config.get("batch_size")), 1)
    cells = batches = repetitions = entries = 0
    for values in _sets(config):
        count = _cells(values)
        length = _largest(values.get("repetitions", config.get("repetitions")))
        cells += count
        batches += count * -(-length // batch_size)
        repetitions = max(repetitions, length)
        if "design" not in config:
            rows = _largest(values.get("n")) + _largest(values.get("n2"))
            entries = max(entries, rows * _largest(values.get("p")))

    split = "Split it into several studies."
    yield from _too_many("cells", cells, MOST_CELLS, split)
    yield from _too_many("tests", _count(config.get("tests")), MOST_TESTS, split)
    yield from _too_many("repetitions of a cell", repetitions, MOST_REPETITIONS, "Ask for fewer.")
    yield from _too_many("numbers in one data set", entries, MOST_ENTRIES, "Lower n or p.")
    if cells <= MOST_CELLS and repetitions <= MOST_REPETITIONS:
        yield from _too_many("batches", batches, MOST_BATCHES, "Raise batch_size.")
