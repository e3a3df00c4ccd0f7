"""From histories to the distribution of future demand, with the error of the estimate in it.

`forecast` gives a `Forecast` for a whole catalogue, on arrays. `ItemForecast` holds one item's
figures, and makes the distributions that the solvers take. `exceptional` and `completed` prepare
recorded sales for a forecast.
"""

from markovinv.forecast._forecast import Forecast, ItemForecast, Lessons, forecast, lessons_of
from markovinv.forecast._history import completed, exceptional
