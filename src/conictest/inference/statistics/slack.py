"""Hypotheses that lie plainly on the null's side of a one-sided test.

They cannot reject, yet their flips raise the critical value. So they are set aside, as in the
two-step test of Chernozhukov, Chetverikov and Kato (2019).
"""

from dataclasses import replace

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Design
from conictest.inference.linear.fit import Fit
from conictest.inference.samples.sample import Sample

SLACK_LEVEL = 0.005  # About the chance that any hypothesis on the null's boundary is set aside.


def slack_among(t: FloatArray, df: FloatArray | float, tested: BoolArray, sign: int) -> BoolArray:
    """Return which of the tested hypotheses are slack. If all are, none is."""
    bar = scipy.special.stdtrit(df, SLACK_LEVEL / max(int(tested.sum()), 1))
    slack: BoolArray = tested & (sign * np.where(tested, t, 0.0) < bar) if sign else tested & False
    return slack & ~slack[tested].all()


def without_slack(sample: Sample, setting: Setting) -> tuple[Sample, BoolArray | None]:
    """Return a cone's sample with its slack columns zero, if it is to drop them, and those."""
    if not setting.drop_slack:
        return sample, None
    design = sample.design
    df = max(sample.scheme.units.count - 1, 1)
    slack = slack_among(Fit(sample.model()).t, df, design.nonzero, setting.sign)
    if slack.any():
        sample = replace(sample, design=Design(design.data * ~slack, design.response))
    return sample, slack
