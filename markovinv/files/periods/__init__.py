"""Dates, the labels of periods, and sums over longer periods."""

from markovinv.files.periods._conversion import (
    days_in,
    given_lead_time,
    periods_in,
    rate_in_periods,
    time_in_periods,
    time_in_whole_periods,
)
from markovinv.files.periods._dates import (
    Readings,
    date_readings,
    first_day,
    last_day,
    likely_orders,
    period_number,
    read_dates,
    spacing,
    whole_days,
)
from markovinv.files.periods._labels import (
    MEASURES,
    Label,
    of_commonest_kind,
    read_labels,
    spelled_out,
)
from markovinv.files.periods._months import month_named
from markovinv.files.periods._timeline import (
    SkippedDates,
    Timeline,
    by_calendar,
    by_count,
    check_not_finer,
    in_periods,
    order_in_time,
    timeline_of,
)
from markovinv.files.periods._units import LETTER_UNITS, UNITS
