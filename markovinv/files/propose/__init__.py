"""The first step of reading, and the only one that guesses: from a grid to a table with a recipe.

A column's header gives a hint at its role, and its values confirm or overrule that. Where two
readings are about as likely, the proposal stops with a question.
"""

from markovinv.files.propose._evidence import is_numbering, statistic_of
from markovinv.files.propose._layouts import propose
from markovinv.files.propose._lines import are_all_sales, only_these
from markovinv.files.propose._log import COUNT_THEM
from markovinv.files.propose._periods import has_dates
from markovinv.files.propose._proposal import Proposal
from markovinv.files.propose._roles import (
    is_count,
    is_identifier,
    is_level,
    is_money,
    is_spread,
    is_summary,
)
