"""Many items at once.

`_batch` takes each item by itself, and its fitted demand for the truth. `_plan` plans them
together from a forecast, and replays such plans on the demand that really followed.
"""

from markovinv.catalog._batch import batch, check_system_of, run_for
from markovinv.catalog._fitting import add_forecasts, cover_of, fit_item
from markovinv.catalog._plan import backtest, plan
from markovinv.catalog._question import options_of
from markovinv.catalog._results import Backtest, Plan
from markovinv.catalog._rows import BATCH_OPTIONAL, Row, failed_row, on_estimates, without_unused
from markovinv.catalog._running import Workers, dask_executor
from markovinv.catalog.planning import Job, read_aim
