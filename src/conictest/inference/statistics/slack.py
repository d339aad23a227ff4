"""Columns that lie plainly on the null's side of a one-sided test.

They cannot reject, yet their flips raise the critical value. So they are set aside, as in the
two-step test of Chernozhukov, Chetverikov and Kato (2019).
"""

from dataclasses import replace

import scipy

from conictest.arrays import BoolArray
from conictest.cones.design import Design
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.refit import Refit, Regressors

SLACK_LEVEL = 0.005  # About the chance that any column on the null's boundary is set aside.


def without_slack(sample: Sample, sign: int) -> tuple[Sample, BoolArray]:
    """Return the sample with its slack columns zero, and which they are. If all are, none is."""
    design, regressors = sample.design, Regressors(sample)
    t = Refit(regressors, design, sample.shares).flipped(sample.by_unit().design.observed())[0][0]
    df = max(sample.scheme.units.count - regressors.basis.shape[1], 1)
    slack = sign * t[: design.p] < scipy.special.stdtrit(df, SLACK_LEVEL / design.nonzero_count)
    slack &= not slack[design.nonzero].all()
    if slack.any():
        sample = replace(sample, design=Design(design.data * ~slack, design.response))
    return sample, slack
