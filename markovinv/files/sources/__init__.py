"""From a text file, a workbook, a frame or records to a grid of text."""

from markovinv.files.sources._cells import Numbers, is_missing, is_number, is_unreadable
from markovinv.files.sources._grid import UNSAVED_FORMULA, Grid, check_items
from markovinv.files.sources._sources import read_grid
