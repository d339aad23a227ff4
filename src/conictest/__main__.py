"""Lets `python -m conictest` stand in for the command."""

import sys

from conictest.cli import main

sys.exit(main())
