"""From a text file, a workbook, a frame or records to a grid of text."""

from markovinv.files.sources._cells import (
    DASHES,
    Numbers,
    currency_of,
    figure_and_unit,
    is_missing,
    is_number,
    is_unreadable,
    usual_decimal_sign,
)
from markovinv.files.sources._grid import (
    UNSAVED_FORMULA,
    Column,
    Grid,
    check_items,
    column_of,
    grid_of,
    group_count,
    grouped,
    side_by_side,
)
from markovinv.files.sources._sources import Source
