"""`make constants`: change each statistical constant in turn, and see that a test then fails.

It works on a copy of the package. Constants that only guard against rounding, or that choose among
ways to one answer, are not listed. Arguments pick out constants by name.
"""

import ast
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PLAIN, SETS, LIMITS = "test_random_designs.py", "test_further_sets.py", "test_warning_limits.py"
# For each file: the tests that are closest to it, and another value for each constant.
CHANGES = {
    "solvers/skew.py": (
        [SETS],
        {"UNDERSTATED": 30.0, "LONGEST_TAIL": -1.2, "HALL": 0.6, "PLAINLY_SKEWED": 2.5}
        | {"UNSEEN_SKEW": 2.0, "NORMAL_WEIGHT": 0.1},
    ),
    "solvers/largest.py": ([PLAIN], {"DIGITS": 6}),
    "inference/statistics/decorrelate.py": (
        [SETS],
        {"FEWEST_COLUMNS": 4, "CLIPS": (1.5, 2), "MOST_FACTORS": 19, "ROWS_PER_FACTOR": 4}
        | {"ABOVE_NOISE": 1.3, "PERVASIVE": 0.25, "WINDOW": 5000, "NEIGHBOURS": 3}
        | {"WITH_CORRELATES": 0.3, "SELDOM": 0.1, "RIDGE": 0.5, "BY_CHANCE": 4, "SHRINK": 0.8}
        | {"EVENING_STEPS": 4, "QUIETEST": 0.2},
    ),
    "inference/statistics/default/further.py": ([PLAIN], {"LEAST_OBSERVED": 0.4, "MOST_USED": 0.6}),
    "inference/statistics/sums.py": ([SETS], {"SIZES": (1, 5, 19)}),
    "inference/statistics/slack.py": ([PLAIN], {"SLACK_LEVEL": 0.01}),
    "inference/statistics/intervals.py": (["test_claims.py"], {"LEAST_REFLECTIONS": 900}),
    "inference/statistics/default/intervals.py": ([PLAIN], {"LEAST_BEYOND": 12}),
    "inference/resampling/ranks.py": ([PLAIN], {"FEW_HITS": 9, "IMPLAUSIBLE": 0.1}),
    "inference/resampling/stopping.py": (["../simulation/test_stopping.py"], {"RISK": 2e-4}),
    "inference/linear/estimators.py": (["test_claims.py"], {"MOST_UNMEASURED": 0.12}),
    "inference/linear/model.py": (["test_claims.py"], {"LEAST_UNITS": 4}),
    "inference/adaptive.py": (
        ["test_adaptive.py"],
        {"ROWS_PER_WEIGHT": 4, "POWER_STEPS": 5}
        | {"SIZES": {"full": (1, 2, 5, 10, 19), "diagonal": (5, 20), "factor": (1, 5, 20)}},
    ),
    "inference/samples/dependence.py": ([LIMITS], {"LEAST_BLOCKS": 12}),
    "inference/samples/diagnostics.py": (
        [LIMITS],
        {"LEAST_ROWS": 10, "LEAST_COLUMNS": 10, "SOME_COLUMNS": 100, "ONE_IN": 10}
        | {"FACTOR_STEPS": 1, "FACTOR_OVER_NOISE": 3, "FLIPS": 24, "RELABELLINGS": 200}
        | {"SKEW_Z": 3.5, "LONG_TAIL_Z": 1.5, "SERIAL_Z": 3, "UNEVEN_Z": 2.5, "BIAS_MARGIN": 1.1}
        | {"TOLERATED_SHIFT": 0.2, "TOLERATED_SKEW": 0.4, "TOP_QUANTILE": 0.95}
        | {"ONE_OUTLIER": 0.8, "NOTABLE": 0.3, "UNEVEN": 0.16, "UNEVEN_ROWS": 1.5},
    ),
    "inference/samples/checks.py": (
        [LIMITS],
        {"TOLERATED_GROUP_SKEW": 0.03, "FEWEST_DF": 3, "FEWEST_SKEWED_DF": 14 - 1e-6},
    ),
    "inference/samples/rare.py": (
        ["test_precautions.py", LIMITS],
        {"FEW_EVENTS": 9, "OVERWHELMING_T": 2e7},
    ),
    "inference/statistics/default/precautions.py": (
        [PLAIN],
        {"FEW_SKEWED_UNITS": 1.1, "UNLIKE_SKEWED_SIDES": 1.2, "UNLIKE_SKEWED_MARGINS": 1.4},
    ),
}


def with_value(source, name, value):
    """Return a module's source with one constant set anew, just after its definition."""
    for node in ast.parse(source).body:
        targets = ast.walk(node.targets[0]) if isinstance(node, ast.Assign) else ()
        if any(getattr(target, "id", None) == name for target in targets):
            lines = source.splitlines()
            lines.insert(node.end_lineno, f"{name} = {value!r}")
            return "\n".join(lines)
    raise LookupError(f"There is no constant {name}.")


def exit_code(copy, tests):
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *tests]
    options = {"cwd": ROOT / "tests/inference", "env": os.environ | {"PYTHONPATH": str(copy)}}
    return subprocess.run(command, capture_output=True, **options).returncode


def unnoticed(copy, wanted):
    """Yield each constant whose change fails no test."""
    for file, (tests, changes) in CHANGES.items():
        path = copy / "conictest" / file
        source, names = path.read_text(), [name for name in changes if not wanted or name in wanted]
        if names and exit_code(copy, tests):
            sys.exit(f"{tests} fail without any change.")
        for name in names:
            path.write_text(with_value(source, name, changes[name]))
            is_noticed = exit_code(copy, tests) == 1
            verdict = "a test fails" if is_noticed else "UNNOTICED"
            print(f"{file}: {name} = {changes[name]}: {verdict}", flush=True)
            if not is_noticed:
                yield name
        if names:
            path.write_text(source)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "src/conictest", Path(folder, "conictest"))
        left = list(unnoticed(Path(folder), sys.argv[1:]))
    sys.exit(f"No test notices {', '.join(left)}." if left else 0)
