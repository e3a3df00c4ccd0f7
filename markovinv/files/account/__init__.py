"""The third step of reading: account for every column, line, unit and item.

Each is used, or set aside for a stated reason. What cannot be explained, and could change an order,
is a doubt. That is judged by the values, so that it works in any language.
"""

from markovinv.files.account._columns import account_for_columns
from markovinv.files.account._effects import measure
from markovinv.files.account._exceptions import account_for_exceptions
from markovinv.files.account._items import account_for_items, account_for_matches, account_for_times
from markovinv.files.account._lines import account_for_conditions, account_for_lines, headline_of
