"""The names of a result's outcomes and contrasts, as its table and its figure show them."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from conictest.errors import InputError
from conictest.inference.labels import Hypothesis
from conictest.inference.results.estimand import Contrast
from conictest.inference.results.records import Resampled
from conictest.typesetting.layout import MINUS

_LEADING_HYPHEN = re.compile(r"(?<![\w.\])])-(?=[\d ])")


class Names:
    """Those of one result. The caller's labels come before any that its file has."""

    def __init__(self, result: Resampled, labels: Mapping[Any, str]) -> None:
        if result._details is None:
            raise InputError("This result holds no standard errors to show.")
        if not hasattr(labels, "items"):
            raise InputError(f'labels must map names to text, as {{"y": "Wage"}}. Got {labels!r}.')
        self.details = result._details
        self._estimand = result._estimand
        self._labels = dict(self._estimand.titles)
        self._labels |= {str(name): str(text) for name, text in labels.items()}
        self.each = max(len(self._estimand.contrasts), 1)  # The estimates that an outcome has.
        self.hypotheses = self.details.columns.at(np.ones(result.p, bool))

    def of(self, name: object) -> str:
        """Return the text for any name."""
        return self._labels.get(str(name), str(name))

    def level(self, name: str) -> str:
        """Return the text for a level or a heading, in which a minus sign is no hyphen."""
        return self._labels.get(name, _LEADING_HYPHEN.sub(MINUS, name))

    def heading(self, contrast: Contrast) -> str:
        """Return the whole name of a contrast."""
        if contrast.levels and contrast.heading not in self._labels:
            return " vs ".join(map(self.level, contrast.levels))
        return self.level(contrast.heading)

    @cached_property
    def outcomes(self) -> list[str]:
        """The name of each outcome."""
        firsts = self.hypotheses[:: self.each]
        return [self.of(one.outcome if isinstance(one, Hypothesis) else one) for one in firsts]

    @cached_property
    def _against_one(self) -> tuple[list[str], str] | None:
        """Each contrast's level and the reference that all share, if there is one."""
        contrasts = self._estimand.contrasts
        pairs = [one.levels for one in contrasts if one.levels and one.heading not in self._labels]
        if len(pairs) == len(contrasts) and len({second for _, second in pairs}) == 1:
            return [first for first, _ in pairs], pairs[0][1]
        if axis := self._estimand.axis:
            references = [level for level in axis.levels if level not in axis.tested]
            return list(axis.tested), " or ".join(references)
        return None

    @property
    def reference(self) -> str:
        """The level with which every contrast compares, or nothing."""
        return self.level(self._against_one[1]) if self._against_one else ""

    @property
    def term(self) -> str:
        """The term of which all contrasts are levels, or nothing."""
        return self.of(self._estimand.contrasts[0].term) if self._against_one else ""

    @property
    def contrasts(self) -> list[str]:
        """The name of each contrast, without that reference."""
        if self._against_one:
            return list(map(self.level, self._against_one[0]))
        return list(map(self.heading, self._estimand.contrasts)) or ["estimate"]
