"""The second step of reading: follow a table's recipe, with no guessing, to get its items.

Whatever is left out on the way is recorded in the table, with the reason.
"""

from markovinv.files.apply._joins import (
    add_in_stock,
    add_open_orders,
    add_second_table,
    fill_missing_stock,
)
from markovinv.files.apply._ledger import balance_moves, is_exceptional, pair_keys
from markovinv.files.apply._listed import add_listed_flags, listed_items
from markovinv.files.apply._log import apply_log
from markovinv.files.apply._log_dates import (
    SPLIT_DATES,
    counted_periods,
    date_texts,
    dates_of_lines,
    rows_that_span,
)
from markovinv.files.apply._successors import pass_on_histories
from markovinv.files.apply._wide import apply_columns, apply_means, apply_rows
