import gc
import json
import os
import sys

import pytest

from conictest.cli import main

# Tests run in parallel processes, and draw without a screen.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
# Numba and the tests keep so many objects that frequent searches for garbage are slow.
gc.set_threshold(100_000)


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def error(capsys):
    def error(*arguments):
        assert main(list(map(str, arguments))) == 2
        return capsys.readouterr().err

    return error


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Write a user's module into a new working directory, in place of any that was imported."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])

    def module(text):
        (tmp_path / "users.py").write_text(f"import numpy as np\n{text}")
        sys.modules.pop("users", None)

    yield module
    sys.modules.pop("users", None)


@pytest.fixture
def save(tmp_path):
    def save(frame, name="saved.csv"):
        frame.to_csv(tmp_path / name)
        return tmp_path / name

    return save
