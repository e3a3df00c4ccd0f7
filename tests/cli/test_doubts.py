"""The short report, --strict, the dialogue, recipes, and results that must arrive whole."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests" / "files" / "samples"
PLAN = "plan made_up_sales.csv --period week --fill-rate 95% --fit moments --json"
DOUBTFUL = f"{PLAN} --parameters made_up_incoming.csv"
AGAIN = "plan made_up_sales.csv --json --recipe shop.toml"
MARKOVINV = [sys.executable, "-m", "markovinv"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs a POSIX system")


@pytest.fixture(autouse=True)
def beside_the_examples(command):
    for path in (ROOT / "examples").glob("made_up_*.csv"):
        shutil.copy(path, ".")


def lines_of(errors, kind):
    return [line for line in errors.splitlines() if line.startswith(f"{kind}:")]


def append(name, text):
    Path(name).write_text(Path(name).read_text() + text)


def test_the_report_is_short_and_ends_with_the_doubts(command):
    short, whole = (command(f"{DOUBTFUL} {more}")[2] for more in ("", "--verbose"))
    assert [line.split()[2] for line in short.splitlines()[:2]] == [
        "made_up_sales.csv",
        "made_up_incoming.csv",
    ]
    assert short.splitlines()[-1].startswith("warning: 'Incoming'")
    assert ("are read as demand" in short, "are read as demand" in whole) == (False, True)


def test_strict_stops_on_a_doubt_and_writes_nothing(command):
    status, _, errors = command(f"{DOUBTFUL} --strict -o plan.jsonl --save-recipe shop.toml")
    assert (status, len(lines_of(errors, "warning"))) == (2, 1)
    assert not [*Path().glob("plan*"), *Path().glob("*.toml")]
    assert command(f"{DOUBTFUL} --strict --ignore Incoming")[0] == 0


def test_a_recipe_gives_the_same_plan_from_any_folder(command, monkeypatch):
    expected = command(f"{DOUBTFUL} --column on_order=Incoming --save-recipe shop.toml")[1]
    assert command(f"{AGAIN} --strict")[:2] == (0, expected)
    Path("week").mkdir()
    monkeypatch.chdir("week")
    assert command("plan ../made_up_sales.csv --json --recipe ../shop.toml")[1] == expected


def test_version_1_opens(command):
    shutil.copy(SAMPLES / "recipe_version_1.toml", "shop.toml")
    expected = command(f"{DOUBTFUL} --each --column on_order=Incoming --where Item!=Pump")[1]
    assert command(f"{AGAIN} --strict")[:2] == (0, expected)
    assert [json.loads(row)["position"] for row in expected.splitlines()] == [85, 10, 24, 9]


def test_the_command_line_overrides_a_recipe(command):
    command(f"{PLAN} -L 2 --where Item=Hinge --save-recipe shop.toml")
    (row,) = map(json.loads, command(f"{AGAIN} -L 0 --where Item=Pump")[1].splitlines())
    assert (row["item"], row["lead_time"]) == ("Pump", 0)
    assert command(f"{AGAIN} --budget 50")[0] == 0


def test_a_doubt_that_was_not_settled_is_still_one_next_week(command):
    command(f"{DOUBTFUL} --save-recipe shop.toml")
    assert "'Incoming'" in lines_of(command(AGAIN)[2], "warning")[0]


@pytest.mark.parametrize("saved_with", ["", "--where Status=Shipped", "--ignore Status"])
def test_a_new_kind_of_line_is_a_doubt(command, saved_with):
    command(f"{PLAN} {saved_with} --save-recipe shop.toml")
    append("made_up_sales.csv", "2026-01-02,Pump,Minta,50\n")
    assert "has not seen 'Minta'" in lines_of(command(AGAIN)[2], "warning")[0]
    assert command(f"{AGAIN} --strict --where Status!=Minta --save-recipe shop.toml")[0] == 0
    assert command(f"{AGAIN} --strict")[0] == 0


def test_a_new_site_is_a_doubt_where_the_old_ones_were_accepted(command):
    Path("t.csv").write_text("Date,Item,Plant,Qty\n2025-03-03,A,N,1\n2025-03-04,A,S,2\n")
    assert command("batch t.csv -S 3 --accept Plant --strict --save-recipe shop.toml")[0] == 0
    append("t.csv", "2025-03-05,A,W,2\n")
    assert "has not seen 'W'" in command("batch t.csv --recipe shop.toml")[2]


def test_a_column_that_is_new_or_gone_is_a_doubt(command):
    command(f"{PLAN} --parameters made_up_stock.csv --save-recipe shop.toml")
    stock = Path("made_up_stock.csv")
    stock.write_text(stock.read_text().replace("On order", "In transit"))
    warnings = " ".join(lines_of(command(AGAIN)[2], "warning"))
    assert ("'In transit' is new" in warnings, "reads 'On order'" in warnings) == (True, True)


def test_new_periods_are_no_doubt(command):
    Path("t.csv").write_text("Item,Jan 25,Feb 25,Mar 25\nA,1,0,3\n")
    command("batch t.csv -S 3 --save-recipe shop.toml")
    Path("t.csv").write_text("Item,Feb 25,Mar 25,Apr 25\nA,0,3,6\n")
    status, output, _ = command("batch t.csv --recipe shop.toml --strict --json")
    assert (status, json.loads(output)["mean"]) == (0, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "newer markovinv"),
        ("Item,Qty", "cannot be used as a recipe"),
        ("[options]", "version = 1"),
        ("version = 1\n[options]\nfil-rate = 0.9", "Did you mean"),
        ("version = 1\n[options]\nlost-sales = 'no'", "true or false"),
        ("version = 1\n[options]\noutput = 'made_up_stock.csv'", "does not take"),
        ("version = 1\n[history.columns]\nA = 'itme'", "Did you mean"),
        ("version = 1\nhistory = 3", "must be a section"),
    ],
)
def test_a_faulty_recipe(command, text, words):
    Path("shop.toml").write_text(text)
    status, _, errors = command(AGAIN)
    assert (status, words in errors) == (2, True)


def test_a_recipe_is_never_written_over_an_input(command):
    assert command(f"{DOUBTFUL} --save-recipe made_up_incoming.csv")[0] == 2


@posix_only
def test_the_dialogue_on_a_terminal(command):
    import pty
    import select

    sales = Path("made_up_sales.csv")
    sales.write_text(sales.read_text().replace("Shipped", "Kész"), encoding="utf-8")
    ours, theirs = pty.openpty()
    arguments = [*MARKOVINV, *DOUBTFUL.split(), "--ask", "-o", "plan.jsonl"]
    process = subprocess.Popen(arguments, stdin=theirs, stdout=theirs, stderr=theirs)

    def answer(question, reply):
        shown = b""
        while question.encode() not in shown:
            assert select.select([ours], [], [], 120)[0], shown
            shown += os.read(ours, 4096)
        os.write(ours, f"{reply}\n".encode())
        return shown.decode()

    try:
        assert "1. only the lines with 'Kész' are demand" in answer("leave it open", 1)
        assert "Some values: 0 | 6 | 10" in answer("leave it open", "nine")
        answer("leave it open", 1)
        assert "Save the answers" in answer("Enter for no", "shop.toml")
        answer("written to plan.jsonl", "")
        assert process.wait(120) == 0
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
    assert command(f"{AGAIN} --strict")[:2] == (0, Path("plan.jsonl").read_text())


def test_no_answer_leaves_the_doubt(command, monkeypatch):
    with open(os.devnull) as nothing:
        monkeypatch.setattr("sys.stdin", nothing)
        status, _, errors = command(f"{DOUBTFUL} --ask")
    assert (status, len(lines_of(errors, "warning"))) == (0, 1)


@posix_only
def test_a_short_write_fails():
    import resource

    Path("means.csv").write_text("Item,Mean\n" + "".join(f"i{n},2\n" for n in range(300)))
    with open("out.csv", "wb") as output:
        done = subprocess.run(
            [*MARKOVINV, "batch", "means.csv", "-S", "3"],
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
        )
    assert (done.returncode, b"cannot write to standard output" in done.stderr) == (2, True)


def test_a_pipe_gets_utf_8_whatever_the_code_page():
    Path("means.csv").write_text("Item,Mean\nБолт,2\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    arguments = [*MARKOVINV, "batch", "means.csv", "-S", "3"]
    assert "Болт".encode() in subprocess.run(arguments, capture_output=True, env=environment).stdout
