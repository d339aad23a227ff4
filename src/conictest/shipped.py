"""Where the files are that come with the package, but are no part of its code."""

import os

_PACKAGE = os.path.dirname(os.path.abspath(__file__))
_IN_A_WHEEL = os.path.join(_PACKAGE, "workflow_root")
# The folder that holds workflow/, profiles/ and config.yaml: in a checkout, that is its top.
ROOT = _IN_A_WHEEL if os.path.isdir(_IN_A_WHEEL) else os.path.dirname(os.path.dirname(_PACKAGE))
