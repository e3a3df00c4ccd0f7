"""Policies for a whole catalogue of items.

`batch` takes each item by itself, and takes its fitted demand for the truth. `plan` plans the items
together from a forecast, and `backtest` replays such plans on the demand that really followed. The
work of those two is done in `planning/`.
"""

from markovinv.catalog._batch import batch, check_system_of, run_for
from markovinv.catalog._fitting import add_forecasts, cover_of, fit_item
from markovinv.catalog._plan import backtest, plan
from markovinv.catalog._question import Options, options_of, reading_for
from markovinv.catalog._results import NO_STOCK, Backtest, Plan
from markovinv.catalog._rows import BATCH_OPTIONAL, Row, failed_row, on_estimates, without_unused
from markovinv.catalog._running import Workers, dask_executor
from markovinv.catalog.planning import Job, read_aim
