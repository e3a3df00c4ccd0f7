"""The fast solvers, for stock that keeps. Each uses structure that spares it a search of states.

What one period does is defined once, by `ItemModel.step`, and enumeration solves any item from
that. The solvers here give the same answers sooner, and the tests hold them to enumeration.

With backorders, the inventory position is the whole state:

    _position            `RENEWAL`: a policy with steady demand. Start here.
    _shortfall           the law of S less the position by renewal theory, and its range with a cap
    _ladders             that law with a cap, for items too large for a matrix
    _phase_and_position  `PHASE_AND_POSITION`: demand with phases, or any rule of the position

With lost sales, the state is the stock on hand and the pipeline vector of orders under way:

    _lost_sales          `EXPLICIT_PIPELINE` and `MATRIX_FREE_PIPELINE`. Start here.
    _pipelines           listing, numbering and counting the pipeline vectors
    _kernel              what demand and one delivery do to the stock between two reviews
    _explicit            the chain with its matrix written out, for few states or exact numbers
    _blocks              the chain without a matrix, stepped a block of states at a time
    _state_table         the chain without a matrix on one table, and a bound for many policies
    _runs                iteration where nearly every review sells all, or sells nothing

`RENEWAL` and the pipeline solvers end in `_receipt`, which turns the law of the net stock just
after a delivery epoch into the long-run flows.
"""

from markovinv.inventory.fast._kernel import Kernel
from markovinv.inventory.fast._lost_sales import EXPLICIT_PIPELINE, MATRIX_FREE_PIPELINE
from markovinv.inventory.fast._phase_and_position import PHASE_AND_POSITION, Dynamics
from markovinv.inventory.fast._pipelines import count_states, pipeline_rounds
from markovinv.inventory.fast._position import (
    RENEWAL,
    position_chain,
    receipt_with_backorders,
    shortfall_of,
    shortfalls_under_cap,
)
from markovinv.inventory.fast._receipt import AfterReceipt, Orders, solution_of
from markovinv.inventory.fast._shortfall import check_stable, renewal_mass, shortfall_range
from markovinv.inventory.fast._state_table import Charges, Relaxation
