"""Count the vector instructions in each kernel's machine code. Run with an empty Numba cache."""

import re

from common import null_data, print_table

# isort: split
import conictest as ct
from conictest.solvers import exact, factor, l0path, largest, lasso, signed_sums, swap

KERNELS = (
    signed_sums._fill,
    factor.add_column,
    l0path._descend,
    largest._few_largest,
    swap._best_exchange,
    exact._search,
    lasso._next_entrant,
)
# Arithmetic on whole registers, and on single numbers, for x86 and then for ARM.
PACKED = r"\bv?(fn?m(add|sub)\d+|add|sub|mul|div|max|min)p[sd]\b|\bf(ml[as]|add|sub|mul|div)\s+v\d"
SCALAR = r"\bv?(fn?m(add|sub)\d+|add|sub|mul|div|max|min)s[sd]\b|\bf(madd|add|sub|mul|div)\s+[sd]\d"

if __name__ == "__main__":
    X = null_data(30, 12, 0.5)
    for solver in ("exact", "l0path"):
        ct.conic_test(X, ct.Sparse(4) | ct.Sparse(1) | ct.Lasso(2), solver=solver, n_reflections=2)
    rows = []
    for kernel in KERNELS:
        code = "".join(kernel.inspect_asm().values())
        widest = next((name for name in ("zmm", "ymm", "xmm") if name in code), "NEON")
        name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
        rows.append([name, len(re.findall(PACKED, code)), len(re.findall(SCALAR, code)), widest])
    print_table("Arithmetic instructions", ["kernel", "vector", "scalar", "widest register"], rows)
