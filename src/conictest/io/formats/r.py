"""R's .rds and .rda files. Objects are built from the parsed tree, so no R code is run.

rdata's own conversion drops the attributes that hold dates and missing codes, loses a column whose
name repeats, and fails on a whole workspace for the sake of one object in it.
"""

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from conictest.errors import ConicWarning, warn
from conictest.io.formats.grid import Grid
from conictest.io.formats.objects import from_objects
from conictest.io.formats.packages import labelled
from conictest.io.formats.unpack import head
from conictest.io.notes import note
from conictest.io.options import ReadOptions

MOST_OFFSETS = 3  # From UTC, in one place: those of summer and winter, and one reform.
# The marks that rdata lacks, each with one of the same layout: an unbound value and the base
# namespace stand alone, as the global environment does, and a package is like a namespace.
STAND_INS = {
    b"\0\0\0\xfc": b"\0\0\0\xfd",
    b"\0\0\0\xfa": b"\0\0\0\xfd",
    b"\0\0\0\xf8": b"\0\0\0\xf9",
}


class Node:
    """One R object and its attributes."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed = parsed.referenced_object or parsed
        self.encoding = encoding
        self.type = self.parsed.info.type.name
        self.attributes = dict(self.pairs(self.parsed.attributes))
        self.classes = set(self.get("class", []))

    def _text(self, char: Any) -> Any:
        from rdata.conversion import convert_char

        return convert_char(char, default_encoding=self.encoding)

    def pairs(self, link: Any) -> Iterator[tuple[str, "Node"]]:
        """Yield the names and values of a pairlist."""
        while link is not None and link.info.type.name == "LIST":
            symbol = link.tag and (link.tag.referenced_object or link.tag)
            yield self._text(symbol.value) if symbol else "", Node(link.value[0], self.encoding)
            link = link.value[1]

    def get(self, name: str, default: Any = None) -> Any:
        """Return the plain values of an attribute."""
        found = self.attributes[name].plain if name in self.attributes else None
        return default if found is None else found

    @cached_property
    def plain(self) -> Any:
        """A vector's values without its attributes, or None for anything else."""
        value = self.parsed.value
        if self.type == "STR":
            distinct = {char.value: char for char in value}
            texts = {raw: self._text(char) for raw, char in distinct.items()}
            return np.array([texts[char.value] for char in value], object)
        if self.type not in ("REAL", "INT", "LGL"):
            return None
        return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else np.asarray(value)

    @cached_property
    def parts(self) -> list[tuple[str, "Node"]]:
        """The elements of a list, by name or else by number."""
        items = self.parsed.value if self.type == "VEC" else []
        names = self.get("names", [""] * len(items))
        return [(names[i] or str(i + 1), Node(one, self.encoding)) for i, one in enumerate(items)]


def _local(times: Any) -> Any:
    """Return times without a zone as local ones, as R does. Dates are midnights where R ran."""
    utc = times.tz_localize(None)
    here = times.tz_convert("tzlocal()").tz_localize(None)
    for clock in (here, utc):
        if clock.equals(clock.normalize()):
            return clock
    if len(set(utc.dropna().time)) <= MOST_OFFSETS:
        if (utc.round("D").dropna().day == 1).all():
            return utc.round("D")
        warn(
            "The file's times name no time zone, so they are read in this computer's, and dates "
            "may be a day off. Set the variable TZ to the zone where R ran, or save them as Date."
        )
    return here


def _times(values: Any, classes: set[str], zone: str | None) -> Any:
    """Return R's numbers as the dates that their class makes them."""
    if "POSIXct" in classes:
        times = pd.to_datetime(np.round(values, 6), unit="s", utc=True)
        try:
            return times.tz_convert(zone).tz_localize(None) if zone else _local(times)
        except (KeyError, ValueError):
            return _local(times)
    if "Date" in classes:
        return pd.to_datetime(np.asarray(values, float), unit="D")
    for name, count, form in (("yearmon", 12, "{}-{:02d}"), ("yearqtr", 4, "{}Q{}")):
        if name in classes:
            periods = (divmod(round(x * count), count) if x == x else None for x in values)
            return [one and form.format(one[0], one[1] + 1) for one in periods]
    return values


def _vector(node: Node, name: str) -> Any:
    """Return a vector as a Series of the type that its class gives it."""
    values = node.plain
    if "factor" in node.classes:
        levels = pd.Series(node.get("levels", []), dtype=object)
        labels = levels.reindex(np.nan_to_num(values).astype(int) - 1)
        return pd.Series(pd.Categorical(labels, levels.dropna().unique()))
    if "integer64" in node.classes:
        whole = values.astype(float).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    if node.type == "LGL":
        return pd.Series(values).astype("boolean")
    column = pd.Series(_times(values, node.classes, node.get("tzone", [None])[0]))
    declared = column.isin(node.get("na_values", []))
    if "na_range" in node.attributes:
        declared |= column.between(*node.get("na_range"))
    if declared.any():
        note(f"The declared missing codes of {name} count as missing.")
    column = column.mask(declared)
    if "labels" in node.attributes and node.type != "STR":
        codes = node.attributes["labels"]
        meanings = dict(zip(codes.plain.tolist(), codes.get("names", []), strict=False))
        column.attrs["meanings"] = meanings
    return column


def _dates(node: Node, n: int) -> Any:
    """Return the index of an xts, zoo or ts object, or None."""
    if "zoo" in node.classes and (index := node.attributes.get("index")):
        if "xts" not in node.classes:
            return pd.Index(_vector(index, ""), name="date")
        zone = index.get("tzone", node.get(".indexTZ", [None]))[0]
        return pd.Index(_times(index.plain, {"POSIXct"}, zone), name="date")
    start, _, count = node.get("tsp", (1, 1, 1))
    if start == 1:
        return None
    classes = {12: {"yearmon"}, 4: {"yearqtr"}}.get(count, set())
    return pd.Index(_times(start + np.arange(n) / count, classes, None), name="date")


def _array(node: Node, name: str) -> Any:
    """Return a vector as a Series, a matrix as a DataFrame, and further axes as an array."""
    shape = tuple(map(int, node.get("dim", [len(node.parsed.value)])))
    dates = _dates(node, shape[0])
    axes = [part.plain for _, part in getattr(node.attributes.get("dimnames"), "parts", [])]
    if len(shape) == 1:
        vector = _vector(node, name)
        names = node.get("names")
        if dates is not None:
            return vector.set_axis(dates).to_frame("")
        return vector if names is None else vector.set_axis(names)
    values = node.plain.reshape(shape, order="F")
    if len(shape) > 2:
        return values
    rows, columns = axes or (None, None)
    columns = [""] * shape[1] if columns is None else [one or "" for one in columns]
    values = values.astype(np.uint8) if values.dtype == bool else values
    if node.type == "STR" or dates is not None or axes:
        return pd.DataFrame(values, rows if dates is None else dates, columns)
    return values


def _columns(node: Node, name: str) -> Iterator[tuple[str, Any]]:
    """Yield the columns of a data frame. A matrix or a frame in one column gives several."""
    if "data.frame" in node.classes or not name:
        for own, part in node.parts:
            yield from _columns(part, f"{name}.{own}" if name else own)
    elif node.plain is None:
        note(f'Set aside the column "{name}", which holds lists.')
    elif len(node.get("dim", [])) < 2:
        yield name, _vector(node, name)
    else:
        matrix = _array(node, name)
        matrix = pd.DataFrame(matrix.reshape(len(matrix), -1)) if matrix.ndim > 2 else matrix
        for j, (title, column) in enumerate(pd.DataFrame(matrix).items(), 1):
            own = title if isinstance(title, str) and title else str(j)
            yield name if matrix.shape[1] == 1 else f"{name}.{own}", column.reset_index(drop=True)


def _frame(node: Node) -> Any:
    columns = list(_columns(node, ""))
    frame = pd.DataFrame({j: column for j, (_, column) in enumerate(columns)})
    frame = frame.set_axis([name for name, _ in columns], axis=1)
    meanings = {j: column.attrs.get("meanings") for j, (_, column) in enumerate(columns)}
    frame = labelled(frame, {j: known for j, known in meanings.items() if known})
    rows = node.get("row.names", [])
    # R writes its default names as NA and their number, or as 1, 2, 3, ...
    if len(rows) == len(frame) > 2 and not np.array_equal(rows, np.arange(len(rows)) + 1):
        frame.index = pd.Index(rows)
    return frame


def _is_list_of_columns(node: Node) -> bool:
    """Say whether an object is a plain list of vectors that have one length."""
    if node.classes or len(node.parts) < 2:
        return False
    if any(part.plain is None or "dim" in part.attributes for _, part in node.parts):
        return False
    lengths = {len(part.plain) for _, part in node.parts}
    return len(lengths) == 1 and min(lengths) > 1


def _objects(node: Node, name: str, is_in_fit: bool = False) -> Iterator[tuple[str, Any, bool]]:
    """Yield each table or vector in an object, and whether it is part of a fitted model."""
    is_frame = "data.frame" in node.classes
    if is_frame or _is_list_of_columns(node):
        yield name or "the object", _frame(node), is_in_fit
    elif node.plain is not None:
        yield name or "the object", _array(node, name), is_in_fit
    for own, part in [] if is_frame else node.parts:
        whole = f"{name}${own}" if name else own
        yield from _objects(part, whole, is_in_fit or bool(node.classes))


def _parsed(data: bytes, several: bool) -> Any:
    """Return the file's tree, also if it holds functions, as a fitted glm does."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data
    from rdata.parser._xdr import ParserXDR

    class Tolerant(ParserXDR):
        def parse_R_object(self, *lists: Any, info_int: int | None = None) -> Any:
            start = self.file.tell()
            if not info_int and (mark := STAND_INS.get(self.file.read(4))):
                self.file.seek(start)
                self.file.write(mark)
            self.file.seek(start)
            return super().parse_R_object(*lists, info_int=info_int)

    try:
        return parse_data(data, extension=".rda" if several else ".rds")
    except ValueError as error:
        if "RObjectType" not in str(error):
            raise
    body = memoryview(data.partition(b"X\n")[2])
    try:
        return Tolerant(
            body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP
        ).parse_all()
    except ValueError as error:
        raise NotImplementedError(error) from None


def from_r(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return the data frame, matrix or time series in an .rda or .rds file."""
    several = head(file).startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About tags and encodings in objects that are not read.
        if options.is_matched:  # Only then does a time zone matter.
            warnings.simplefilter("always", ConicWarning)
        parsed = _parsed(file.read(), several)
        root = Node(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
        tops = root.pairs(parsed.object) if several else [("", root)]
        found = [one for name, node in tops for one in _objects(node, name)]
    lesser = [name for name, _, is_in_fit in found if is_in_fit]
    return from_objects({name: value for name, value, _ in found}, lesser, options)
