"""The tests that a config can name, each as a function from one replication to a p-value.

To add a kind of test, write one function and list it in CONES or in OTHER_TESTS.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

from conictest.cones.base import Cone, Setting, Union, as_cone
from conictest.cones.lasso import Lasso
from conictest.cones.signs import Coordinates, Full, Signs
from conictest.cones.span import Span
from conictest.cones.sparse import Sparse
from conictest.errors import InputError, suggestion
from conictest.inference import rivals
from conictest.inference.adaptive import LEAST_ROWS, Adaptive
from conictest.inference.classical import screen
from conictest.inference.conic import Conic
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.default import default_tests
from conictest.inference.statistics.procedure import Procedure
from conictest.inference.two_sample import procedures
from conictest.simulation.config.plugins import load_function
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Stream
from conictest.simulation.draws.stopping import PValue

Spec = Mapping[str, Any]  # A test's entry in the config.
Method = Callable[[Replication], PValue]


@dataclass(frozen=True)
class Kind:
    """How to build something from its entry in the config, and the keys that the entry takes."""

    build: Callable[[Spec], Any]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    least: tuple[int, int] = (2, 1)  # The smallest n and p.
    groups: tuple[int, ...] = (1, 2)  # How many samples it can test.


def _build(spec: Spec, kinds: Mapping[str, Kind], shared: tuple[str, ...]) -> Any:
    name = spec.get("kind")
    if not isinstance(name, str) or name not in kinds:
        raise InputError(f'unknown kind "{name}". {suggestion(name, kinds)}')
    kind = kinds[name]
    allowed = ("kind", *shared, *kind.required, *kind.optional)
    faults = [f'kind {name} needs "{key}". Add it.' for key in kind.required if key not in spec]
    faults += [f'kind {name} takes no "{key}". Remove it.' for key in spec if key not in allowed]
    if faults:
        raise InputError(" ".join(faults))
    return kind.build(spec)


def _user_cone(spec: Spec) -> Cone:
    return as_cone(load_function(spec["function"])(**spec.get("options", {})))


CONES: dict[str, Kind] = {
    "sparse": Kind(lambda spec: Sparse(spec["k"]), ("k",)),
    "lasso": Kind(lambda spec: Lasso(spec["t"]), ("t",)),
    "full": Kind(lambda spec: Full()),
    "coordinates": Kind(lambda spec: Coordinates(spec["columns"]), ("columns",)),
    "span": Kind(lambda spec: Span(spec["vectors"]), ("vectors",)),
    "signs": Kind(lambda spec: Signs(spec["signs"]), ("signs",)),
    "union": Kind(
        lambda spec: Union(*(_build(part, CONES, ()) for part in spec["cones"])), ("cones",)
    ),
    "custom_cone": Kind(_user_cone, ("function",), ("options",)),
}
CONE_OPTIONS = ("covariance", "alternative", "solver", "drop_slack")


def setting_of(spec: Spec, solves: int = 1) -> Setting:
    """Return the options that a test's entry gives."""
    return Setting(**{key: spec[key] for key in CONE_OPTIONS if key in spec}, solves=solves)


def _resampled(spec: Spec, bind: Callable[[Sample], Procedure]) -> Method:
    return lambda data: data.pvalue(bind(data.sample(spec.get("block_length"))))


def _two_sample(spec: Spec, cone: Cone | None = None) -> Method:
    options = cone, setting_of(spec), spec.get("equal_var", False)
    return lambda data: data.pvalue(*procedures(data.groups(spec.get("block_length")), *options))


def _conic(spec: Spec) -> Method:
    cone, setting = CONES[spec["kind"]].build(spec), setting_of(spec)
    one = _resampled(spec, lambda sample: Conic(sample, cone, setting))
    two = _two_sample(spec, cone)
    return lambda data: two(data) if data.is_pair else one(data)


def _family(family: Callable[[Sample, str], Procedure]) -> Kind:
    def build(spec: Spec) -> Method:
        alternative = setting_of(spec).alternative
        return _resampled(spec, lambda sample: family(sample, alternative))

    return Kind(build, optional=("alternative", "block_length"), least=(LEAST_ROWS, 1), groups=(1,))


def _hotelling(replication: Replication) -> PValue:
    return PValue(replication.wald_pvalue)


def _power_enhancement(replication: Replication) -> PValue:
    return PValue(0.0 if screen(replication.design).any() else replication.wald_pvalue)


def _rival(spec: Spec) -> Method:
    method = partial(rivals.METHODS[spec["kind"]], **{k: spec[k] for k in spec if k == "equal_var"})
    return lambda replication: PValue(method(replication.moments).pvalue)


def _user_test(spec: Spec) -> Method:
    function = load_function(spec["function"])

    def run(replication: Replication) -> PValue:
        rng = replication.draws.rng(replication.number, Stream.USER_TEST)
        samples = (part.copy() for part in replication.parts)
        answer = function(*samples, rng, **spec.get("options", {}))
        pvalue = getattr(answer, "pvalue", answer)
        if isinstance(pvalue, bool) or not isinstance(pvalue, Real) or not 0 <= float(pvalue) <= 1:
            raise InputError(f"{spec['function']} must return a p-value. It returned {answer!r}.")
        return PValue(float(pvalue))

    return run


OTHER_TESTS = {
    "mean_test": _family(lambda sample, alternative: default_tests(sample, alternative)[0]),
    "two_sample_test": Kind(
        _two_sample, optional=("alternative", "block_length", "equal_var"), groups=(2,)
    ),
    "adaptive": _family(Adaptive),
    "hotelling": Kind(lambda spec: _hotelling),
    # At a smaller n or p its threshold, log log n sqrt(log p), is not positive.
    "power_enhancement": Kind(lambda spec: _power_enhancement, least=(3, 2), groups=(1,)),
    "bai_saranadasa": Kind(_rival, least=(rivals.LEAST_ROWS, 1)),
    "chen_qin": Kind(_rival, optional=("equal_var",), least=(rivals.LEAST_ROWS, 1)),
    "srivastava_du": Kind(_rival, least=(rivals.LEAST_ROWS, 1)),
    "max_gumbel": Kind(_rival, least=(rivals.LEAST_ROWS, 2)),
    "custom": Kind(_user_test, ("function",), ("options",)),
}

TESTS = {
    name: Kind(_conic, kind.required, (*kind.optional, *CONE_OPTIONS, "block_length", "equal_var"))
    for name, kind in CONES.items()
} | OTHER_TESTS


def build_method(spec: Spec) -> Method:
    """Return the p-value function for a test's entry, or say what is wrong with the entry."""
    method: Method = _build(spec, TESTS, ("name", "label", "only"))
    return method
