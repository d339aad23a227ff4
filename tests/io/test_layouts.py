"""Random tables in many layouts give the clean table's result or stop, and never another number."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.cli import main

from helpers import QUIET

IDS = [
    lambda i: f"S{i:03d}",
    lambda i: f"s-{i}",
    str,
    lambda i: f"{i}.0",
    lambda i: f"{i:05d}",
]
SEEDS = 30
ID_NAMES = ["id", "Subject", "participant_id", "code", "who", "Teilnehmer", "pp"]
DATES = [
    "%Y%m",
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%b-%y",
    "%B %Y",
    "%d.%m.%y",
    "%YM%m",
    "%d%b%Y",
]


class Maker:
    """One seed's clean table, and the ways to write it."""

    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), folder
        self.n, self.p = int(self.rng.integers(12, 40)), int(self.rng.integers(3, 8))
        self.names = [f"{self.pick(['x', 'ch', 'Fz'])}{j}" for j in range(self.p)]
        self.clean = self.table(0.3)
        self.ids = 100 + self.rng.choice(800, self.n, replace=False)
        self.key = self.pick(ID_NAMES)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def table(self, mean):
        return pd.DataFrame(self.rng.normal(mean, 1, (self.n, self.p)).round(3), columns=self.names)

    def labelled(self, frame):
        return frame.assign(**{self.key: list(map(self.pick(IDS), self.ids))})

    def write(self, frame, shuffle=True):
        if shuffle:
            frame = frame.sample(frac=1, random_state=self.rng).reset_index(drop=True)
            frame = frame[list(np.roll(frame.columns, self.pick([0, 1, 2])))]
        path = (
            self.folder
            / f"{self.rng.integers(10**9)}.csv{self.pick(['', '', '.gz', '.bz2', '.xz'])}"
        )
        frame.to_csv(path, index=shuffle and self.pick([True, False]), sep=self.pick(",\t"))
        return path

    def two_files(self):
        before = self.table(40)
        files = [
            self.write(self.labelled(part)) for part in ((before + self.clean).round(3), before)
        ]
        return ["test", *files, *self.pick([[], [], ["--pair-by", self.key]])]

    def conditions(self):
        before, spell = self.table(40), self.pick(IDS)
        parts = {"post": (before + self.clean).round(3), "pre": before}
        rows = [
            part.assign(when=name, **{self.key: list(map(spell, self.ids))})
            for name, part in parts.items()
        ]
        return [
            "test",
            self.write(pd.concat(rows)),
            *self.pick([[], *[["--condition", "when"]] * 3]),
        ]

    def long(self):
        table = self.labelled(self.clean).melt(self.key, var_name="sensor", value_name="uV")
        return [
            "test",
            self.write(table),
            *self.pick([[], *[["--long", f"{self.key},sensor,uV"]] * 3]),
        ]

    def alternating(self):
        before = self.table(40)
        parts = {
            f"{name}_{when}": (before + add)[name]
            for name in self.names
            for when, add in (("pre", 0), ("post", self.clean))
        }
        return ["test", self.write(pd.DataFrame(parts).round(3), shuffle=False), "--alternating"]

    def turned(self):
        table = self.clean.set_axis([f"S{i}" for i in self.ids]).T
        for name in self.pick(
            [["probe"], ["probe", "symbol"], ["entrez", "probe"], ["probe", "size"]]
        ):
            numbers = self.rng.integers(1000, 9000, self.p)
            table.insert(
                0, name, numbers if name in ("entrez", "size") else [f"g{i}" for i in numbers]
            )
        return ["test", self.write(table, shuffle=False), "--transpose"]

    def demographics(self):
        extras = {
            self.pick(["age", "Age (years)", "Alter", "vanus"]): self.rng.integers(20, 80, self.n),
            self.pick(["sex", "Gender", "sugu", "is_male"]): self.rng.permutation(self.n) % 2
            + self.pick([0, 1]),
            self.pick(["site", "Centre", "keskus"]): self.rng.permutation(self.n) % 3 + 1,
        }
        kept = {name: column for name, column in extras.items() if self.rng.random() < 0.6}
        return ["test", self.write(self.labelled(self.clean).assign(**kept))]

    def coded_gap(self):
        code = self.pick([-99, -9999, 999, 9999, -9, -88])
        gappy = pd.concat([self.clean, self.table(0)[:1].assign(**{self.names[1]: code})])
        return [
            "test",
            self.write(gappy),
            *self.pick([[], [f"--missing={code}", "--drop", "rows"]]),
        ]

    def returns(self):
        months = pd.date_range(
            f"{self.pick([1968, 1998, 2019])}-03-01", periods=self.n + 1, freq="MS"
        )
        self.factors = pd.DataFrame(
            self.rng.normal(0.5, 4, (self.n, 2)).round(2), columns=["Mkt", "Size"]
        )
        self.clean = 3 * self.clean + self.factors[["Mkt"]].to_numpy()
        rate, form = (
            self.rng.uniform(0.1, 0.4, (self.n, 1)).round(2),
            self.pick(["percent", "decimal", "prices"]),
        )
        returns, dates, flags = (
            (self.clean + rate) / (1 if form == "percent" else 100),
            months[1:],
            [],
        )
        if form == "prices":
            returns, dates = 50 * pd.concat([0 * returns[:1] + 1, returns + 1]).cumprod(), months
        if self.rng.random() < 0.7:
            flags = {"prices": ["--prices"], "decimal": ["--units", "decimal,percent"]}.get(
                form, []
            )
        when = {self.pick(["date", "Datum", "t"]): dates.strftime(self.pick(DATES))}
        when = self.pick([when, when, {"Year": dates.year, "Month": dates.month}])
        parts = self.factors.assign(**{self.pick(["RF", "Rf", "risk_free", "cash"]): rate[:, 0]})
        parts = self.pick([[parts], [parts.drop(columns="Size"), parts[["Size"]]]])
        files = [part.assign(date=months[1:].strftime(self.pick(DATES))) for part in parts]
        return ["alpha", *map(self.write, [returns.assign(**when), *files]), *flags]


LAYOUTS = [
    "two_files",
    "conditions",
    "long",
    "alternating",
    "turned",
    "demographics",
    "coded_gap",
    "returns",
]


@QUIET
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_clean_result_or_stops(layout, tmp_path, capsys):
    read = 0
    for seed in range(SEEDS):
        maker = Maker([seed, LAYOUTS.index(layout)], tmp_path)
        arguments = [
            *map(str, getattr(maker, layout)()),
            "--cone",
            "full",
            "--reflections",
            "2",
            "--json",
        ]
        status, printed = main(arguments), capsys.readouterr()
        if status:
            assert status == 2 and "damaged" not in printed.err, printed.err
            assert re.search(r"--[a-z]|_id", printed.err), printed.err  # It names a way on.
            continue
        record, read = json.loads(printed.out), read + 1
        if layout == "returns":
            expected = ct.alpha_test(maker.clean, maker.factors, ct.Full(), n_reflections=2)
        else:
            expected = ct.hotelling_test(maker.clean)
        found = record["n"], record["p"], record["statistic"]
        assert found == pytest.approx((maker.n, maker.p, expected.statistic)), (
            seed,
            record["notes"],
            Path(arguments[1]),
        )
    assert read >= SEEDS // 4
