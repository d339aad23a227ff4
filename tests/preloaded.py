"""What every Snakemake run would load. forked_snakemake.py imports this once for all."""

import importlib

for name in ("snakemake.cli", "snakemake.workflow", "sqlmodel", "pandas", "scipy.special"):
    importlib.import_module(name)
for name in ("plan", "messages"):
    importlib.import_module(f"conictest.pipeline.{name}")
