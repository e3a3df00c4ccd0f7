"""Networks against figures that were worked out apart from markovinv."""

from itertools import accumulate, pairwise

import pytest

import markovinv as mi
from tests.reference import NETWORKS


def cases(*groups):
    return [(one["inputs"], one["computed"]) for name in groups for one in NETWORKS[name]["cases"]]


def close(expected):
    return pytest.approx(expected, rel=2e-9, abs=1e-9)


def line_of(case):
    """Stage 0 faces the customers."""
    holding = [*accumulate(case["echelon_holding"][::-1])][::-1]
    customers = {"rate": case.get("rate"), "demand": case.get("demand_pmf")}
    customers["backorder"] = case["backorder"]
    stages = []
    for stage, time in enumerate(case["lead_times"]):
        supplier = str(stage + 1) if stage + 1 < len(holding) else None
        more = {} if stage else customers
        stages.append(
            mi.Location(str(stage), supplier, lead_time=time, holding=holding[stage], **more)
        )
    return mi.Network(stages)


@pytest.mark.parametrize(("case", "expected"), cases("serial_continuous", "serial_periodic"))
def test_serial(case, expected):
    line = line_of(case)
    steps = pairwise([0, *expected["echelon_levels"]])
    result = line.evaluate({str(j): mi.BaseStock(b - a) for j, (a, b) in enumerate(steps)})
    assert [one.echelon_level for one in result.values()] == expected["echelon_levels"]
    assert [one.on_hand for one in result.values()] == close(expected["on_hand"])
    for name in ("backorders", "fill_rate", "in_transit_cost"):
        assert getattr(result, name) == close(expected[name])
    best = mi.optimize(line, mi.BaseStock)
    assert best.proven
    assert best.cost + result.in_transit_cost == close(expected["cost"])
    if case.get("rate", 0) < 10:  # the search by METRIC takes seconds for the others
        assert (
            0 <= mi.compare_choices(line, mi.BaseStock)["shang_song"].extra_cost < 0.1 * best.cost
        )
    if "shang_song_bounds" in expected:
        bounds = mi.approx.shang_song_bounds(line).values()
        assert [list(pair) for pair in bounds] == expected["shang_song_bounds"]


@pytest.mark.parametrize(("case", "expected"), cases("warehouse_base_stock", "warehouse_batches"))
def test_warehouse(case, expected):
    own = {name: case[name] for name in ("rate", "holding", "backorder")}
    own["lead_time"] = case["retailer_lead_time"]
    retailers = [mi.Location(str(j), "w", **own) for j in range(case["retailers"])]
    time, holding = case["warehouse_lead_time"], case["warehouse_holding"]
    network = mi.Network([mi.Location("w", lead_time=time, holding=holding), *retailers])
    if batch := case.get("retailer_batch"):
        above = mi.FixedQuantity(
            case["warehouse_reorder"] * batch, case["warehouse_batches"] * batch
        )
        below = mi.FixedQuantity(case["retailer_reorder"], batch)
    else:
        above, below = mi.BaseStock(case["warehouse_level"]), mi.BaseStock(case["retailer_level"])
    policies = {"w": above} | {one.name: below for one in retailers}
    result = network.evaluate(policies)
    assert result.cost == close(expected["cost"])
    assert result["w"].on_hand == close(expected["warehouse_on_hand"])
    assert result["0"].on_hand == close(expected["retailer_on_hand"])
    assert result["0"].backorders == close(expected["retailer_backorders"])
    assert result["0"].fill_rate == close(expected["fill_rate"])
    for method in expected.keys() & {"metric", "vari_metric"}:
        promised = mi.compare(network, policies)[method]["0"]
        assert {name: getattr(promised, name) for name in expected[method]} == close(
            expected[method]
        )


@pytest.mark.parametrize(("case", "expected"), cases("depot_and_bases"))
def test_depot_and_bases(case, expected):
    locations = [mi.Location("depot", lead_time=case["depot_repair_time"])]
    policies = {"depot": mi.BaseStock(case["depot_level"])}
    for number, (base, level) in enumerate(zip(case["bases"], case["base_levels"], strict=True)):
        repairs = {"repaired": base["repaired_locally"], "repair_time": base["local_repair_time"]}
        time, name = base["shipping_time"], str(number)
        locations.append(mi.Location(name, "depot", lead_time=time, rate=base["rate"], **repairs))
        policies[name] = mi.BaseStock(level)
    for method, result in mi.compare(mi.Network(locations), policies).items():
        depot, *bases = result.values()
        assert depot.backorders == close(expected["depot_backorders"])
        assert result.backorders == close(expected[method]["total_backorders"])
        assert [base.fill_rate for base in bases] == close(expected[method]["fill_rates"])
