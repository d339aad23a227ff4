"""What the Snakemake workflow calls. A folder that `conictest init` wrote imports only RULES."""

import os

from conictest.shipped import ROOT

RULES = os.path.join(ROOT, "workflow", "rules", "pipeline.smk")
