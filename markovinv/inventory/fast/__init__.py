"""Fast solvers."""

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
