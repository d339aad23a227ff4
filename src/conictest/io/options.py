"""What a user can say about a file when it cannot be told from the file itself."""

from dataclasses import dataclass

FRENCH_MISSING = (-99.99, -999.0)


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out, and stop if that is ambiguous."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    table: str | None = None
    transpose: bool = False
    missing: tuple[float, ...] = FRENCH_MISSING
    columns: str | None = None
    exclude: str | None = None
    keep: str | None = None
    tags: tuple[str, ...] = ()  # Columns to read as labels, such as clusters or groups.
