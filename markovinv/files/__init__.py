"""Reading and writing users' tables. Everything here is private.

`sources` turns a file into a grid of text. Reading then has three steps, each with a folder.

1. `propose` looks at the grid and makes a recipe. Only this step guesses.
2. `apply` follows the recipe, and gives items.
3. `account` explains every column, line, unit and item. What it cannot explain is a doubt.

`periods` knows dates and the labels of periods. `Files.read` in `_catalog.py` runs the steps.
"""

from markovinv.files._catalog import Files, item_named
from markovinv.files._doubts import Answer, Doubt, UnsettledError, flag_of
from markovinv.files._items import Catalog, Item, aligned
from markovinv.files._matrix import read_matrix_file
from markovinv.files._network import NetworkFile, read_network_file
from markovinv.files._output import (
    Rows,
    check_destination,
    check_table_path,
    check_text_path,
    csv_text,
    json_lines,
    write_atomically,
    write_table,
)
from markovinv.files._reading import (
    READING_ARGUMENTS,
    Blanks,
    DateOrder,
    DecimalSign,
    HiddenRows,
    Layout,
    MissingStock,
    Period,
    Reading,
    Repeats,
    Sign,
    enum_member,
    reading_of,
)
from markovinv.files._recipe import (
    COST_ROLES,
    LOT_ROLES,
    MOMENT_ROLES,
    PARAMETER_ROLES,
    SHARE_ROLES,
)
from markovinv.files._saved_recipes import SavedRecipe, read_recipe, recipe_text
from markovinv.files._sheets import Figure, Heading, Sheet
from markovinv.files._words import Caution, Headline, amount, counted, first_findings, some_of
from markovinv.files.periods import SkippedDates, days_in, given_lead_time
