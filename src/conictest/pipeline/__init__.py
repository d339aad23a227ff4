"""What the Snakemake workflow calls.

A folder that `conictest init` wrote imports only RULES and check_config_files, so keep those names.
"""

import os
import sys

from conictest.shipped import ROOT

RULES = os.path.join(ROOT, "workflow", "rules", "pipeline.smk")


def check_config_files() -> None:
    """Stop, and say why, if a file that the command line gives with --configfile cannot be read."""
    from conictest.errors import InputError
    from conictest.simulation.study.reading import read_config

    is_listed = False
    for word in sys.argv[1:]:
        if word.startswith("-"):
            is_listed = word.startswith("--configf")
            word = word.partition("=")[2]
        if is_listed and os.path.isfile(word):
            try:
                read_config(word)
            except InputError as error:
                sys.exit(f"conictest: {error}")
