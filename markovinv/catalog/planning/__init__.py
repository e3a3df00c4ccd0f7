"""A plan for a whole catalogue, and its backtest.

`_job` runs it all, and `_today` makes the plan that is returned. An `_assortment` holds the items
as arrays. At a date, `_demands` forecasts them, `_curves` prices every level of each, and `_aim`
picks one for each by `_allocation`. `_planner` does that for past dates too, which `_replay` plays
through the real demand for `_correction` to learn from, by the rules of `_calibration`.
`_lost_sales` turns curves and orders into those of lost sales, and `_orders` says what to order.
"""

from markovinv.catalog.planning._aim import read_aim
from markovinv.catalog.planning._job import Job
