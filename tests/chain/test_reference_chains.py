"""Small chains against the answers in the reference cases, in floats and exactly."""

import numpy as np
import pytest

import markovinv as mi
from tests.reference import CHAINS

ANSWERS = {
    "recurrent_class_periods": lambda c: [c.period(states[0]) for states in c.recurrent_classes()],
    "is_regular": lambda c: c.is_regular,
    "kemeny_trace_minus_one": lambda c: c.kemeny_constant(),
    "mean_first_passage": lambda c: c.mean_first_passage_matrix(),
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("case", CHAINS, ids=lambda case: case["what"])
def test_reference_chain(case, exact):
    chain = mi.MarkovChain(case["matrix"], exact=exact)
    for name, expected in case["expect"].items():
        found = ANSWERS[name](chain) if name in ANSWERS else getattr(chain, name)()
        if name in ("recurrent_classes", "transient_states"):
            assert found == expected
        else:
            numbers = np.nan_to_num(np.array(expected, dtype=float), nan=np.inf)
            assert np.array(found, dtype=float) == pytest.approx(numbers, 1e-12, 0), name
