"""What every Snakemake run would load and parse. forked_snakemake.py imports this once for all."""

import importlib

from conictest.simulation.user_code.fingerprints import package_fingerprint

for name in ("snakemake.cli", "snakemake.workflow", "sqlmodel", "pandas", "scipy.special"):
    importlib.import_module(name)
for name in ("plan", "messages"):
    importlib.import_module(f"conictest.pipeline.{name}")
# The syntax trees are kept by each file's contents, so an edit is still noticed.
package_fingerprint("reporting/**/*.py", "typesetting/*.py", "simulation/**/*.py")
