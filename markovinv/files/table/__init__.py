"""From a grid to a table: its header, its numbers, and a role for each column."""

from markovinv.files.table._evidence import (
    derived_series,
    is_numbering,
    only_rises,
    part_of_date,
    statistic_of,
)
from markovinv.files.table._line_kinds import Kind, kind_of_line, yes_or_no
from markovinv.files.table._roles import (
    COST_ROLES,
    LOT_ROLES,
    MOMENT_ROLES,
    PARAMETER_ROLES,
    PLAN_ROLES,
    SHARE_ROLES,
    SPREAD_WORDS,
    STOCK_FLAGS,
    has_unknown_unit,
    is_count,
    is_identifier,
    is_money,
    is_outflow,
    is_summary,
    names_no_demand,
    role_of,
    unit_of,
    unit_of_measure,
)
from markovinv.files.table._table import Table
from markovinv.files.table._vocabulary import VOID_WORDS
