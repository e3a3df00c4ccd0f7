"""Histories as people save them, through the command line."""

import json
from pathlib import Path

import pytest

CLEAN = "week,bolts,nuts\n1,3,1200\n2,0,7\n3,6,2\n"


@pytest.fixture
def demand(command):
    """The mean and the number of observations, or the error."""

    def read(content, options="--item nuts"):
        Path("h.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        status, output, errors = command(f"analyze --history h.csv -S 5 --json {options}")
        if status:
            return errors
        found = json.loads(output)["model"]["demand"]
        return pytest.approx(found["mean"]), found["observations"]

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("week", "año").encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace("1200", "1.200,0"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.upper(),
        "Sales by week\n\n" + CLEAN + "\n,,\nTotal,9,1209\n",
        CLEAN + "4,1,\n5,1,NA\n6,1,-2\n",
    ],
)
def test_forms_of_one_file(demand, content):
    assert demand(content) == (403, 3)


def test_one_item_needs_no_name(demand):
    assert demand("week,nuts\n1,4\n2,2\n", "") == demand("4\n2\n", "") == (3, 2)


def test_codes_stay_text_and_namesakes_stay_apart(demand):
    assert demand("00123,123\n1,5\n1,5\n", "--item 00123") == (1, 2)
    assert "'nuts #1' or 'nuts #2'" in demand("nuts,nuts\n1,5\n1,5\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, "--item nuds", "Did you mean 'nuts'?"),
        (CLEAN, "", "choose 'bolts' or 'nuts'"),
        (CLEAN + "4,1,many\n", "--item nuts", "line 5: 'many'"),
        (CLEAN + "4,1,2.5\n", "--item nuts --fit empirical", "not a whole number"),
        (CLEAN + "4,1,2,5\n", "--item nuts", "more cells than the header"),
        ("a;nuts\n1;1.200\n1;5\n", "--item nuts", "--decimal"),
        ("", "", "is empty"),
    ],
)
def test_doubt_is_an_error(demand, content, options, message):
    assert message in demand(content, options)


def test_a_file_past_the_limit(demand, monkeypatch):
    monkeypatch.setenv("MARKOVINV_MAX_FILE_BYTES", "10")
    assert "the limit is 10" in demand(CLEAN)
