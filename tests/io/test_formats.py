"""Other programs' files, compression, damage, and large text files."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
import scipy.io
from numpy.testing import assert_array_equal

from conictest import InputError
from conictest.io.formats import lines, unpack
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table

from helpers import SHARED, needs_shared_data, sample

CLEAN = pd.DataFrame(sample(40, 3).round(3), columns=["a", "b", "c"])
TEXT = CLEAN.to_csv(index=False).encode()
COMPRESSORS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
WRITERS = {
    "dta": lambda path: CLEAN.to_stata(path, write_index=False),
    "new dta": lambda path: CLEAN.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, path),
    "zsav": lambda path: pyreadstat.write_sav(CLEAN, path, compress=True),
    "rds": lambda path: rdata.write_rds(path, CLEAN),
    "rda": lambda path: rdata.write_rda(path, {"n": np.array([40]), "d": CLEAN}, compression="xz"),
    "mat": lambda path: scipy.io.savemat(path, {"X": CLEAN.to_numpy(), "fs": 250}, appendmat=False),
    "npy": lambda path: np.lib.format.write_array(path.open("wb"), CLEAN.to_numpy()),
    "parquet": CLEAN.to_parquet,
} | {
    name: lambda path, pack=pack: path.write_bytes(pack(TEXT)) for name, pack in COMPRESSORS.items()
}


def read(path, **options):
    return read_table(path, ReadOptions(**options))


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_opens_and_is_refused_when_cut_short(tmp_path, form):
    WRITERS[form](path := tmp_path / "data")
    assert_array_equal(read(path).values, CLEAN)
    whole = path.read_bytes()
    for share in (0.1, 0.5, 0.8):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="damaged"):
            read(path)


@pytest.mark.parametrize("name", COMPRESSORS)
def test_a_file_that_expands_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(unpack, "LEAST_LIMIT", 10**6)
    (tmp_path / "data").write_bytes(COMPRESSORS[name](b"0,0\n" * 10**6))
    with pytest.raises(InputError, match="expands to over 1 MB"):
        read(tmp_path / "data")


def test_declared_missing_codes_and_value_labels_are_respected(tmp_path):
    items = {name: np.arange(40) * step % 3 + 1.0 for name, step in (("q1", 1), ("q2", 2))}
    table = CLEAN.assign(
        a=[77, *CLEAN["a"][1:]], b=[*CLEAN["b"][:-1], 8], kind=[1.0, 2.0] * 20, **items
    )
    labels = {name: {1: "low", 2: "medium", 3: "high"} for name in items}
    labels |= {"kind": {1: "ill", 2: "well"}, "b": {8: "Don't know"}}
    pyreadstat.write_sav(
        table, tmp_path / "data", missing_ranges={"a": [77]}, variable_value_labels=labels
    )
    found = read(tmp_path / "data")
    assert found.names == ["a", "b", "c", "q1", "q2"]
    assert np.argwhere(np.isnan(found.matrix)).tolist() == [[0, 0], [39, 1]]
    assert found.cells["kind"][:2] == ["ill", "well"]


def test_several_arrays_need_a_name_and_further_axes_keep_their_indices(tmp_path):
    cube = np.arange(24.0).reshape(2, 3, 4) ** 0.5
    scipy.io.savemat(path := tmp_path / "data.mat", {"X": CLEAN.to_numpy(), "cube": cube})
    with pytest.raises(InputError, match="several tables"):
        read(path)
    found = read(path, table="cube", transpose=True)
    assert_array_equal(found.matrix[:, found.names.index("[2][1]")], cube[1, 0])


def test_full_width_digits_and_a_trailing_minus(tmp_path):
    (tmp_path / "data").write_text("a,b\n１２．５,3.5-\n－０．５,2.25\n", encoding="utf-8")
    assert read(tmp_path / "data").matrix.tolist() == [[12.5, -3.5], [-0.5, 2.25]]


@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(sep=";", decimal=",", lineterminator="\r\n", na_rep="NA"),
        lambda frame: frame.to_csv(quoting=2),
        lambda frame: frame.rename(lambda name: f"{name},\nå").to_csv(),
        lambda frame: frame.to_csv().replace("S200,", "\n# A comment.\nS200,") + "\nSource: none\n",
    ],
    ids=range(5),
)
def test_a_long_file_with_gaps_and_text_keeps_every_digit(tmp_path, monkeypatch, write):
    frame = pd.DataFrame(sample(400, 5), [f"S{i}" for i in range(400)]).add_prefix("x")
    frame = frame.mask(frame > 2.5).assign(ward=["a", "b"] * 200)
    (path := tmp_path / "data").write_bytes(write(frame).encode())
    monkeypatch.setattr(lines, "SHORTEST_RUN", 16)
    table = read(path)
    assert_array_equal(table.values, frame.iloc[:, :5])
    line = int(table.place(399).split()[1])
    assert path.read_text().splitlines()[line - 1].lstrip('"').startswith("S399")


@pytest.mark.parametrize("turned", [False, True])
def test_an_odd_cell_in_a_long_file_is_found(tmp_path, turned):
    frame = pd.DataFrame(sample(400, 5), [f"S{i}" for i in range(400)]).add_prefix("x")
    (path := tmp_path / "data").write_text(frame.to_csv())
    assert_array_equal(read(path, transpose=turned).values, frame.T if turned else frame)
    path.write_text(frame.to_csv().replace(repr(float(frame.iloc[200, 2])), "oops"))
    with pytest.raises(
        InputError, match='x2.*S200.*"oops"' if turned else 'line 202 .S200.*"oops"'
    ):
        read(path, transpose=turned)


@needs_shared_data
def test_public_files_have_their_shapes_and_gaps():
    cars, men = (read(SHARED / "formats" / name) for name in ("auto8.dta", "electric.sav"))
    gaps = dict(zip(cars.names, np.isnan(cars.matrix).sum(axis=0).tolist(), strict=True))
    assert (len(cars.values), gaps["rep78"], gaps["testmiss"]) == (74, 5, 74)
    assert (len(men.values), men.cells["DAYOFWK"].count("")) == (240, 130)
