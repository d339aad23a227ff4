"""Quick p-values for the paper's grid: its tests share their reflections, and may stop early.

Each is that of the library's call in `kinds.py`, which serves wherever there is no quick way.
"""

from collections.abc import Callable
from functools import partial

from conictest.cones.base import Setting
from conictest.inference import rivals
from conictest.inference.adaptive import Adaptive
from conictest.inference.classical import screen
from conictest.inference.linear.fit import Fit
from conictest.inference.resampling.stopping import PValue
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.cones import Conic
from conictest.inference.statistics.default.procedure import default_tests
from conictest.inference.statistics.procedure import Procedure
from conictest.inference.two_sample import procedure, samples_of
from conictest.simulation.draws.kinds import Call, Spec
from conictest.simulation.draws.replication import Replication

Method = Callable[[Replication], PValue]

CONE_OPTIONS = ("covariance", "alternative", "solver", "drop_slack")
QUICK_OPTIONS = {*CONE_OPTIONS, "cone", "method", "block_length", "equal_var"}


def setting_of(spec: Spec, solves: int = 1) -> Setting:
    """Return the options that a test's entry gives."""
    return Setting(**{key: spec[key] for key in CONE_OPTIONS if key in spec}, solves=solves)


def _resampled(options: Spec, bind: Callable[[Sample], Procedure]) -> Method:
    return lambda data: data.pvalue(bind(data.sample(options.get("block_length"))))


def _two_sample(options: Spec) -> Method:
    cone, setting, equal_var = (
        options.get("cone"),
        setting_of(options),
        options.get("equal_var", False),
    )

    def pvalue(data: Replication) -> PValue:
        groups = data.groups(options.get("block_length"))
        if cone is None and not equal_var:
            fit = Fit(groups.model)
            return data.pvalue(*default_tests(fit, setting.alternative, False, groups.permutations))
        return data.pvalue(
            *(procedure(one, cone, setting) for one in samples_of(groups, equal_var))
        )

    return pvalue


def _conic(options: Spec) -> Method:
    setting = setting_of(options)
    return _resampled(options, lambda sample: Conic(sample, options["cone"], setting))


def _adaptive(options: Spec) -> Method:
    alternative = setting_of(options).alternative
    return _resampled(options, lambda sample: Adaptive(sample, alternative))


def _mean(options: Spec) -> Method:
    alternative = setting_of(options).alternative
    length = options.get("block_length")
    return lambda data: data.pvalue(*default_tests(Fit(data.sample(length).model()), alternative))


def _hotelling(options: Spec) -> Method:
    return lambda data: PValue(data.wald_pvalue)


def _power_enhancement(options: Spec) -> Method:
    return lambda data: PValue(0.0 if screen(data.design).any() else data.wald_pvalue)


def _rival(options: Spec) -> Method:
    method = rivals.METHODS[options["method"]]
    if options["method"] == "chen_qin":
        method = partial(method, equal_var=options.get("equal_var", False))
    return lambda data: PValue(method(data.moments).pvalue)


QUICK: dict[str, Callable[[Spec], Method]] = {
    "conic_test": _conic,
    "adaptive_test": _adaptive,
    "mean_test": _mean,
    "two_sample_test": _two_sample,
    "hotelling_test": _hotelling,
    "power_enhancement_test": _power_enhancement,
    "rival_test": _rival,
}


def quick_method(call: Call) -> Method | None:
    """Return the quick way to a call's p-value, if there is one."""
    if call.name in QUICK and call.options.keys() <= QUICK_OPTIONS:
        return QUICK[call.name](call.options)
    return None
