"""`markovinv network`, its file and its plot."""

import csv
import itertools
import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import markovinv as mi

FILE = """name,supplier,lead_time,rate,holding,backorder,S
depot,,8,,1,,18
north,depot,0.5,2,1,20,6
south,depot,2,0.25,1,20,2
"""


@pytest.fixture
def network(command):
    def run(text, options=""):
        Path("n.csv").write_text(text, encoding="utf-8")
        return command(f"network n.csv {options}")

    return run


def found(result):
    status, output, errors = result
    assert status == 0, errors
    return json.loads(output)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (FILE, ""),
        (
            "Our depots\n\n"
            + FILE.replace(",", ";").replace(".", ",")
            + "Total;;10,5;2,25;3;40;26\n",
            "",
        ),
        (
            FILE.replace("name", "Location")
            .replace("lead_time", "Lead Time")
            .replace(",S", ",Level"),
            "",
        ),
        (FILE.replace("depot,,8,,1,,", "depot,-,8,n/a,1,-,"), ""),
        (FILE.replace("rate", "Sales"), "--column rate=Sales"),
        (FILE.replace("\n", ",x\n"), "--ignore x"),
    ],
)
def test_evaluates_the_levels_in_the_file(network, text, options):
    data = found(network(text, f"--json --compare {options}"))
    assert [row["location"] for row in data["locations"]] == ["depot", "north", "south"]
    assert data["locations"][1]["fill_rate"] == pytest.approx(0.872588, abs=1e-6)
    assert data["comparison"][3]["metric"] == pytest.approx(0.958142, abs=1e-6)


def test_optimizes_without_levels_or_when_asked(network):
    without_levels = "\n".join(line.rpartition(",")[0] for line in FILE.splitlines())
    data = found(network(without_levels, "--json"))
    assert data["proven"]
    assert data == found(network(FILE, "--json --optimize"))
    assert "not used" in network(FILE, "--optimize")[2]
    with_targets = FILE.replace(",S", ",fill_rate").replace(",18", ",").replace(",6\n", ",99%\n")
    data = found(network(with_targets.replace(",2\n", ",\n"), "--json --fill-rate 90% --compare"))
    assert data["targets"] == {"north": 0.99, "south": 0.9}
    assert [row["method"] for row in data["choices"]] == ["exact", "metric", "vari_metric"]


def test_batches_and_periodic_demand(network):
    batches = "name,supplier,lead_time,rate,s,Q\nw,,1,,0,4\n" + "".join(
        f"{j},w,1,1,2,4\n" for j in range(4)
    )
    assert found(network(batches, "--json"))["fill_rate"] == pytest.approx(0.9435826601)
    periodic = "name,supplier,lead_time,mean,variance,S\nplant,,2,,,0\nshop,plant,1,3,7,15\n"
    expected = mi.PeriodicReview(mi.from_moments(3, 7), lead_time=3).evaluate(mi.BaseStock(15))
    assert found(network(periodic, "--json"))["fill_rate"] == pytest.approx(expected.fill_rate)


def test_the_other_forms_keep_names_as_text(network):
    text = FILE.replace("north", "=$n$|x")
    assert network(text, "--table t.csv --plot t.svg -o t.md")[0] == 0
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8").splitlines()))
    assert (rows[1]["location"], rows[0]["echelon_level"]) == ("'=$n$|x", "26")
    assert r"=\$n\$\|x" in Path("t.md").read_text("utf-8")
    assert "=$n$|x" in Path("t.svg").read_text("utf-8").replace("\\", "")
    assert r"\begin{array}" in network(text, "--latex --compare")[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("holding", "holdng", "Did you mean holding"),
        ("backorder", "Holding cost", "are both the holding"),
        ("20,6", "20,", "'north' has no level"),
        ("20,6", "20,6.5", "line 3: location 'north': S must be a whole number"),
        ("0.5,2", "soon,2", "line 3: 'soon' under 'lead_time'"),
        ("0.5,2", ",2", "line 3: location 'north': lead_time is blank"),
        ("0.5,2", "0.5,2%", "line 3: '2%' under 'rate'"),
        ("south", "north", "two locations are named 'north'"),
        ("depot,,8", "depot,south,8", "cycle"),
        (",S", ",s", "The case of s and S matters"),
    ],
)
def test_a_fault_is_named(network, old, new, message):
    status, output, errors = network(FILE.replace(old, new))
    assert (status, output) == (2, "")
    assert message in errors


def test_no_two_boxes_of_the_plot_overlap():
    regions = [
        mi.Location(f"a region with a long name {j}", "plant", lead_time=1) for j in range(3)
    ]
    shops = [mi.Location(str(j), regions[j % 3].name, rate=50 * j + 1) for j in range(7)]
    tree = mi.Network([mi.Location("plant", lead_time=2), *regions, *shops])
    result = tree.evaluate({one.name: mi.BaseStock(2000) for one in tree.locations})
    picture = Figure(figsize=mi.report.network_size(result), layout="constrained")
    ax = mi.plot.network(result, ax=picture.subplots())
    picture.draw_without_rendering()
    boxes = [
        text.get_bbox_patch().get_window_extent() for text in ax.texts if text.get_bbox_patch()
    ]
    assert len(boxes) == 11
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
