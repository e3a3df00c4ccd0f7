"""Outputs that cannot be written, interrupts, and workers that die."""

import csv
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from python_calamine import CalamineWorkbook

import markovinv as mi
from markovinv.catalog import _running
from markovinv.catalog._running import Workers, WorkQueue

HISTORIES = {f"item {n}": [n % 5, 3, n % 7] for n in range(40)}
COMMAND = [sys.executable, "-m", "markovinv"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")


def test_a_read_only_plan_is_refused_before_the_work(command):
    Path("plan.csv").write_text("old")
    Path("plan.csv").chmod(0o444)
    status, _, errors = command("batch missing.csv -S 3 -o plan.csv")
    assert (status, "read-only" in errors, Path("plan.csv").read_text()) == (2, True, "old")
    with pytest.raises(mi.InputError, match="read-only"):
        mi.batch(HISTORIES, S=3).write("plan.csv")


@on_linux
def test_a_folder_that_takes_no_file_is_refused_before_the_work(command):
    assert "cannot write /proc/plan.csv" in command("batch missing.csv -S 3 -o /proc/plan.csv")[2]


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize("line", ["batch in.csv -S 3", "analyze --mean 3 -S 3"])
def test_a_full_standard_output_is_one_message(tmp_path, line):
    (tmp_path / "in.csv").write_text("a\n1\n2\n")
    with open("/dev/full", "w") as full:
        run = subprocess.run(
            [*COMMAND, *line.split()], stdout=full, stderr=subprocess.PIPE, text=True, cwd=tmp_path
        )
    errors = [line for line in run.stderr.splitlines() if not line.startswith("note")]
    assert (run.returncode, errors) == (
        2,
        ["error: cannot write to standard output: No space left on device"],
    )


@on_linux
def test_a_full_disk_keeps_the_old_workbook(tmp_path):
    import resource

    (tmp_path / "in.csv").write_text("a\n1\n2\n")
    (tmp_path / "plan.xlsx").write_text("old")
    run = subprocess.run(
        [*COMMAND, "batch", "in.csv", "-S", "3", "-o", "plan.xlsx"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert run.stderr.splitlines()[-1] == "error: cannot write plan.xlsx: File too large"
    assert (sorted(os.listdir(tmp_path)), (tmp_path / "plan.xlsx").read_text()) == (
        ["in.csv", "plan.xlsx"],
        "old",
    )


def test_a_name_like_markup_stays_text(tmp_path):
    mi.batch({"<r>a & b</r>": [1, 2]}, S=3).write(tmp_path / "plan.xlsx")
    sheet = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_index(0)
    assert sheet.to_python()[1][0] == "<r>a & b</r>"


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(
    ("number", "workers"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 2)]
)
def test_an_interrupt_keeps_the_finished_rows_and_leaves_no_worker(tmp_path, number, workers):
    (tmp_path / "in.csv").write_text("item,mean\n" + "".join(f"i{n},4\n" for n in range(3000)))
    (tmp_path / "plan.csv").write_text("old")
    line = f"batch in.csv --lost-sales -L 3 --fill-rate 95% -o plan.csv --workers {workers}"
    hurried = "import markovinv.cli as c; c._progress._SECONDS_BETWEEN_LINES = 0; c.main()"
    with subprocess.Popen(
        [sys.executable, "-c", hurried, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        next(text for text in run.stderr if "items done" in text and ": 0 of" not in text)
        children = psutil.Process(run.pid).children()
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)  # as a terminal does
        errors = run.stderr.read()  # which ends when the last worker has
    rows = list(csv.DictReader((tmp_path / "plan.partial.csv").read_text().splitlines()))
    assert (run.returncode, "Traceback" in errors) == (128 + number, False)
    assert f"the {len(rows):,} finished items are in plan.partial.csv" in errors
    assert (bool(rows[0]["S"]), (tmp_path / "plan.csv").read_text()) == (True, "old")
    assert len(children) >= workers * (workers > 1)


@pytest.mark.slow
@on_linux
def test_workers_that_keep_dying_are_replaced():
    goal, killed = {"fill_rate": 0.9, "lost_sales": True, "lead_time": 3}, set()

    def kill_a_worker(done, total):
        if len(killed) < 3:
            for worker in multiprocessing.active_children():
                killed.add(worker.pid)
                worker.kill()

    rows = mi.batch(HISTORIES, workers=2, progress=kill_a_worker, **goal)
    assert (list(rows), len(killed) >= 3) == (list(mi.batch(HISTORIES, **goal)), True)


def doubled_unless_fatal(numbers):
    return [2 * number if number != 2 else os._exit(1) for number in numbers]


@pytest.mark.slow
def test_an_input_that_always_ends_its_worker_costs_no_other():
    run = WorkQueue(range(5), doubled_unless_fatal)
    assert run.results(Workers(2), failed=lambda *_: None) == [0, 2, None, 6, 8]


@pytest.mark.slow
def test_a_script_with_no_main_guard_is_told_so(tmp_path):
    script = "import markovinv as mi\nmi.batch({'a': [1], 'b': [2]}, S=3, workers=2).write('p.csv')"
    (tmp_path / "script.py").write_text(script)
    run = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, cwd=tmp_path
    )
    assert 'under `if __name__ == "__main__":`' in run.stderr
    assert (run.returncode, (tmp_path / "p.csv").exists()) == (1, False)


def test_an_executor_is_asked_again_while_it_makes_progress():
    class Unreliable(ThreadPoolExecutor):
        calls = 0

        def submit(self, function, *arguments):
            self.calls += 1
            return super().submit(*((function, *arguments) if self.calls % 2 else (int, "x")))

    with Unreliable(1) as pool:
        rows = mi.batch(HISTORIES, S=3, executor=pool)
    assert list(rows) == list(mi.batch(HISTORIES, S=3))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_cluster_with_no_workers_says_that_it_waits(tmp_path):
    from distributed import LocalCluster

    (tmp_path / "in.csv").write_text("a\n1\n2\n")
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, threads_per_worker=1, **on_loopback) as cluster:
        line = [*COMMAND, "batch", "in.csv", "-S", "3", "--scheduler", cluster.scheduler_address]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(line, text=True, cwd=tmp_path, **pipes) as run:
            assert any("has no workers: waiting" in text for text in run.stderr)
            cluster.scale(1)
            assert run.communicate()[0].splitlines()[1].startswith("a,")


@pytest.mark.parametrize("finished", [0, 3])
def test_an_executor_that_cancels_its_futures_ends_the_run(finished):
    class Cancelling(Executor):
        submitted = 0

        def submit(self, function, *arguments):
            future, self.submitted = Future(), self.submitted + 1
            if self.submitted <= finished:
                future.set_result(function(*arguments))
            else:
                threading.Timer(0.01, future.cancel).start()
            return future

    items = [{"item": str(n), "mean": n + 1} for n in range(8)]
    if not finished:
        with pytest.raises(mi.InputError, match="the executor cancelled the work"):
            mi.batch(items, fill_rate=0.9, executor=Cancelling())
        return
    plan = mi.batch(items, fill_rate=0.9, executor=Cancelling())
    assert plan[:3] == mi.batch(items, fill_rate=0.9)[:3]
    assert ["cancelled" in row["error"] for row in plan.failures] == [True] * 5


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    sizes = []
    monkeypatch.setattr(_running, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(
        _running,
        "ProcessPoolExecutor",
        lambda size, *_: sizes.append(size) or ThreadPoolExecutor(1),
    )
    items = [{"item": str(n), "mean": 2} for n in range(100)]
    assert (mi.batch(items, fill_rate=0.9, workers=80).failures, sizes) == ([], [61])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch", "backtest"])
def test_a_scheduler_that_goes_away_is_one_error(tmp_path, name):
    rng = np.random.default_rng(0)
    lines = [["Item", *(f"W{n}" for n in range(1, 61))]]
    lines += [[f"P{n}", *rng.poisson(6, 60)] for n in range(600)]
    (tmp_path / "s.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster:
        line = f"{name} s.csv --fill-rate 95% -L 3 --lost-sales -o out.csv --scheduler"
        arguments = [*line.split(), cluster.stdout.readline().strip()]
        run = subprocess.run([sys.executable, "-m", "markovinv", *arguments], timeout=90, **pipes)
    assert (run.returncode > 0, "Traceback" in run.stderr) == (True, False)
    (error,) = [line for line in run.stderr.splitlines() if line.startswith("error")]
    assert "the Dask scheduler went away" in error
    if name == "batch":
        rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
        assert 0 < sum(bool(row["S"]) for row in rows) < len(rows) == 600


# It ends abruptly once a few tasks are done.
CLUSTER = """
import os, time
from distributed import LocalCluster
options = dict(protocol="tcp", host="127.0.0.1", dashboard_address=None, processes=False)
cluster = LocalCluster(n_workers=1, threads_per_worker=1, **options)
print(cluster.scheduler_address, flush=True)
began = time.time()
while cluster.workers[0].state.executed_count < 6 and time.time() < began + 60:
    time.sleep(0.02)
os._exit(0)
"""
