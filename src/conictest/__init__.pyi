"""The public names. lazy_loader reads this list, and so do type checkers."""

from .cones.base import Union as Union
from .cones.base import UserCone as UserCone
from .cones.lasso import Lasso as Lasso
from .cones.signs import Coordinates as Coordinates
from .cones.signs import Full as Full
from .cones.signs import Signs as Signs
from .cones.span import Span as Span
from .cones.sparse import Sparse as Sparse
from .errors import ConicWarning as ConicWarning
from .errors import InputError as InputError
from .inference.adaptive import adaptive_test as adaptive_test
from .inference.alphas import alpha_test as alpha_test
from .inference.classical import hotelling_test as hotelling_test
from .inference.classical import power_enhancement_test as power_enhancement_test
from .inference.coefficients import coefficient_test as coefficient_test
from .inference.conic import conic_statistic as conic_statistic
from .inference.conic import conic_test as conic_test
from .inference.estimates import estimate_test as estimate_test
from .inference.formula import formula_test as formula_test
from .inference.mean import mean_test as mean_test
from .inference.regression import regression_test as regression_test
from .inference.results.classes import ConicResult as ConicResult
from .inference.results.classes import ConicStatistic as ConicStatistic
from .inference.results.classes import HotellingResult as HotellingResult
from .inference.results.classes import PowerEnhancementResult as PowerEnhancementResult
from .inference.results.classes import RivalResult as RivalResult
from .inference.rivals import rival_test as rival_test
from .inference.two_sample import two_sample_test as two_sample_test
from .studies.results import load_results as load_results
from .studies.simulation import simulate as simulate

__version__: str
