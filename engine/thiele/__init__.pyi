# The public API. Each name is imported on first use, so that `thiele --help` loads neither NumPy nor Polars.
from .audit.api import audit_pack as audit_pack
from .capital.api import Capital as Capital, capital as capital
from .closing.api import Change as Change, change as change
from .doubts import DoubtError as DoubtError
from .economies.generating import economy as economy
from .errors import BasisError as BasisError, InputError as InputError, RunError as RunError, ThieleError as ThieleError
from .files.format import FileFormat as FileFormat
from .fitting.cohort import fit_cohort as fit_cohort
from .fitting.mortality import fit_law as fit_law, fit_select as fit_select
from .fitting.result import Fit as Fit
from .inspection.checking import check as check, describe as describe
from .inspection.explain import Explanation as Explanation, explain as explain
from .inspection.life_table import life_table as life_table
from .inspection.matrix import transition_matrix as transition_matrix
from .inspection.rate_book import grid as grid
from .pension.api import Projection as Projection, project as project
from .pension.sustain import sustain as sustain
from .profit_test.api import Profit as Profit, profit as profit
from .reporting.api import report as report
from .runs.movement import Movement as Movement, compare as compare
from .runs.rejections import RejectedRowsError as RejectedRowsError
from .runs.results import Run as Run, open_run as open_run
from .samples.books import sample as sample
from .valuation.api import Valuation as Valuation
from .valuing import value as value

__version__: str
