"""Progress where there is no terminal. Work is made long or short by moving the threshold, and not by waiting."""

import re
import sys

import dask
import numpy as np
import pytest

import lduq_xr as lq
from lduq_xr.runtime import computing, progress
from lduq_xr.runtime.computing import TILE, compute


@pytest.fixture(autouse=True)
def _all_work_is_long(monkeypatch):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(progress, "SHORT_WORK", 0)


def percentages(capsys):
    """What the log says is done. Anything but whole, plain lines fails."""
    out, err = capsys.readouterr()
    log = re.sub(r"lduq: compiling .*\n", "", out + err)
    assert re.fullmatch(r"(lduq: \d+% done after [\d:]+\n)*", log), repr(log)
    return [int(each) for each in re.findall(r"(\d+)%", log)]


def tiles(count, work=abs):
    return dask.delayed(sum)([dask.delayed(work)(n, dask_key_name=f"{TILE}-{n}") for n in range(count)])


@pytest.mark.parametrize("scheduler", ["sync", "threads"])
def test_a_log_gets_one_line_for_each_quarter(scheduler, capsys):
    with dask.config.set(scheduler=scheduler):
        assert compute(tiles(40)) == 780
    assert percentages(capsys) == [25, 50, 75, 100]


def test_short_work_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SHORT_WORK", np.inf)
    compute(tiles(8))
    assert percentages(capsys) == []


def test_tqdm_disable_silences_the_log(monkeypatch, capsys):
    monkeypatch.setenv("TQDM_DISABLE", "1")
    compute(tiles(8))
    assert percentages(capsys) == []


def test_only_the_outermost_of_nested_bars_speaks(capsys):
    for _ in progress.progress(range(8), 8):
        compute(tiles(8))
    assert percentages(capsys) == [25, 50, 75, 100]


def test_a_loop_that_needs_fewer_turns_still_says_that_it_is_done(capsys):
    with progress.progress_bar(4) as bar:
        bar.update()
    assert percentages(capsys) == [25, 100]


def test_work_that_fails_is_not_called_done_and_does_not_silence_the_next(capsys):
    with pytest.raises(ZeroDivisionError):
        compute(tiles(8, lambda n: 1 / n))
    assert 100 not in percentages(capsys)
    compute(tiles(8))
    assert percentages(capsys) == [25, 50, 75, 100]


def test_tracking_eddies_counts_its_times_and_not_each_of_their_runs(capsys):
    flow = lq.quadrupole_model().lduq.mean_flow()
    seeds = np.linspace(0, 6, 20)
    with dask.config.set(scheduler="sync"):
        flow.lduq.track_eddies([0, 1, 2, 3], tau=1, x=seeds, y=seeds)
    assert percentages(capsys) == [25, 50, 75, 100]


def test_a_terminal_gets_a_bar_and_no_lines(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.progress_bar(4) as bar:
        assert isinstance(bar, progress.tqdm)
        bar.update(4)
    assert "done after" not in capsys.readouterr().err


def test_a_cluster_reports_in_whole_lines_while_it_works(cluster, monkeypatch, capsys):
    from distributed import Client, Event

    def held_back(number):
        # The last tile waits until the log has a line, which must therefore come before the end.
        return number < 7 or Event("told").wait(timeout=30)

    def notify(message, notify=progress.notify):
        notify(message)
        Event("told", client).set()

    monkeypatch.setattr(computing, "SHORT_WORK", 0.01)
    monkeypatch.setattr(progress, "notify", notify)
    with Client(cluster) as client:
        capsys.readouterr()
        assert compute(tiles(8, held_back)) == 8
        told = percentages(capsys)
    assert told == sorted(set(told))
    assert told[0] < told[-1] == 100
