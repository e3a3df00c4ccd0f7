"""Numbers in two arithmetics, floating-point and exact, and the checks on users' numbers.

`arithmetic` lets one formula run in either. `exact` and `expressions` load SymPy, so they are not
offered here: import them where they are used. `budget` limits exact work, `checks` and `text` read
users' numbers, and `convolution` adds independent variables.
"""

from markovinv._numbers.arithmetic import (
    Array,
    Number,
    Scalar,
    array,
    blas,
    grouped_by,
    identity,
    infinity,
    is_exact,
    is_symbolic,
    is_sympy,
    publish,
    publish_array,
    scalar,
    sum_by_index,
    unit_vector,
    zeros,
)
from markovinv._numbers.budget import charge, metered
from markovinv._numbers.checks import (
    LARGEST_WHOLE,
    SUM_TOLERANCE,
    check_keywords,
    check_total,
    did_you_mean,
    finite_number,
    flag,
    non_negative,
    non_negative_numbers,
    parse_parameter,
    positive,
    probability_vector,
    proper_share,
    random_generator,
    shown,
    whole_number,
)
from markovinv._numbers.convolution import convolve, fourier_convolver, rough_convolve
from markovinv._numbers.decimals import intended_fraction
from markovinv._numbers.text import from_text, from_texts, parse_number, reads_text
from markovinv._numbers.threads import on_all_cores, share_out
