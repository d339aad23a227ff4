"""From the flags and files to checked tables. Each file is read once."""

import re
from dataclasses import replace
from pathlib import Path

from conictest.cli.flags import COVARIATES, Flags
from conictest.errors import InputError
from conictest.io.designs.checks import Use, checked
from conictest.io.designs.roles import without_codes
from conictest.io.designs.shapes import long_table
from conictest.io.formats.expression import CLASS
from conictest.io.options import Missing, ReadOptions
from conictest.io.tables.columns import select
from conictest.io.tables.observations import Samples
from conictest.io.tables.reading import File
from conictest.io.tables.table import Table
from conictest.options import TWO_WAY

OF_FORMAT = ("encoding", "delimiter", "decimal", "table", "sheet", "transpose")
OF_CHOICE = ("columns", "exclude", "keep", "rows")
OF_LABELS = ("group", "condition", "pair_by", "cluster")  # Each of these flags names one column.
OF_NUMBERS = ("outcome", "benchmark", "weights")


def _items(listed: str | None) -> list[str]:
    return [item.strip() for item in listed.split(",")] if listed else []


def _possible_names(flags: Flags) -> tuple[str, ...]:
    """Return all that may name a column, before it is known which columns there are."""
    names = list(flags.given(*OF_LABELS, *OF_NUMBERS).values())
    for listed in flags.given(*COVARIATES).values():
        names += _items(listed)
    names += (word.strip("`") for word in re.findall(r"`[^`]+`|[\w.]+", flags.formula or ""))
    return tuple(dict.fromkeys(names))


class Data:
    """A command's files, apart from those of factors, and the columns that its flags name."""

    def __init__(self, flags: Flags) -> None:
        self.missing = Missing.of(flags.missing)
        levels = [*_items(flags.levels), *_items(flags.condition_levels)]
        self.options = ReadOptions(
            **flags.given(*OF_FORMAT, *OF_CHOICE),
            header=flags.header,
            missing=self.missing,
            level_words=frozenset(level.lower() for level in levels if level),
            tags=_possible_names(flags),
            is_matched=bool(flags.second or flags.factor_files),
        )
        self.samples = None
        if flags.samples:
            self.samples = Samples(flags.samples, self.options, flags.samples_table)
        else:
            flags.refuse(("samples_table",), "a run without --samples")
        has_classes = self.samples and self.samples.is_in_order and flags.command == "compare"
        if has_classes and not (flags.group or flags.second):
            flags = replace(flags, group=CLASS)
        self.flags = flags
        paths: list[Path] = list(flags.given("file", "second").values())
        self.files = [File(path, self.options, self.samples) for path in paths]
        self.fixed_effects = self._listed(flags.fixed_effects)
        self.numeric = self._listed(flags.numeric)
        listed = [*self._listed(flags.covariates), *self.fixed_effects, *self.numeric]
        self.covariates = list(dict.fromkeys(listed))

    def _listed(self, listed: str | None) -> list[str]:
        """Return the columns in a list of covariates, which may have patterns and ranges."""
        if not listed or not re.search(r"[*?:@]", listed):
            return _items(listed)
        names = self.files[0].column_names()
        roles = self.flags.given(*OF_LABELS, *OF_NUMBERS).values()
        free = [j for j, name in enumerate(names) if name not in roles]
        return [names[j] for j in select(listed, names, free)]

    @property
    def needed(self) -> list[str]:
        """The columns in which every row needs a value."""
        return [*self.flags.given("cluster", "weights").values(), *self.covariates]

    def use(self, **more: bool) -> Use:
        """Return what the checks of a table are to know."""
        is_explained = bool(self.flags.given("cluster", "condition", "alternating"))
        return Use(self.missing, rows_explained=is_explained, group=self.flags.group, **more)

    def tables(
        self, numbers: list[str], categories: list[str], outcomes: tuple[str, ...] | None = None
    ) -> list[Table]:
        """Return each file's table, with these columns among its labels, and as wide as it is."""
        flags = self.flags
        numbers = [*flags.given(*OF_NUMBERS).values(), *numbers]
        tags = *flags.given(*OF_LABELS).values(), *numbers, *categories
        options = replace(self.options, tags=tags)
        if outcomes is not None:
            options = replace(options, columns=outcomes)
        tables = []
        for file in self.files:
            if flags.long:
                table = long_table(file, options, flags.long, flags.condition or flags.group)
            else:
                table = file.table(options)
            for name in set(numbers) & table.about.keys() - {flags.cluster}:
                table = without_codes(table, name, self.missing)
            tables.append(table)
        if self.samples:
            self.samples.require_all_found()
        if "," in (flags.cluster or "") and flags.cluster not in tables[0].about:
            raise InputError(f"--cluster names one column. {TWO_WAY}")
        return tables

    def checked(self, **use: bool) -> list[Table]:
        """Return each file's table for a model without a formula, checked for its use."""
        numbers = [name for name in self.covariates if name not in self.fixed_effects]
        tables = self.tables(numbers, self.fixed_effects)
        return [checked(table, self.use(**use)) for table in tables]
