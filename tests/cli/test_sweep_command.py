import csv
import socket
import sys
from contextlib import contextmanager

import distributed
import psutil
import pytest
from gnuradio.gsk.cli.main import run
from gnuradio.gsk.lab.sweep import pools

SMALL = [
    "--vary",
    "snr-db=15,25",
    "--blocks",
    "400",
    "--trials",
    "2",
    "--seed",
    "3",
    "--metric",
    "raw_mismatch",
]
ALIST = "4 2\n1 2\n1 1 1 1\n2 2\n1\n1\n2\n2\n1 2\n3 4\n"


def sweep(out, *arguments):
    return run(["sweep", "--out", str(out), *arguments])


def rows_in(folder):
    with (folder / "sweep.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def by_one_worker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert sweep(folder, *SMALL, "--workers", "1") == 0
    return folder


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("gnuradio.gsk.cli.sweep.plot_metric", lambda *arguments: None)


@contextmanager
def cluster_on_loopback(workers, scratch):
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(scratch),
    ) as cluster:
        yield cluster


def test_a_sweep_writes_its_table_and_plots(by_one_worker):
    low, high = rows_in(by_one_worker)
    assert (low["snr_db"], high["snr_db"]) == ("15.0", "25.0")
    assert float(low["raw_mismatch"]) > 2 * float(high["raw_mismatch"]) > 0
    assert (by_one_worker / "raw_mismatch.png").read_bytes().startswith(b"\x89PNG")
    assert (by_one_worker / "raw_mismatch.pdf").read_bytes().startswith(b"%PDF")


def test_two_workers_give_the_numbers_of_one(by_one_worker, tmp_path, without_plots):
    assert sweep(tmp_path, *SMALL, "--workers", "2") == 0
    assert rows_in(tmp_path) == rows_in(by_one_worker)


def test_a_dask_cluster_gives_the_numbers_of_one_worker(by_one_worker, tmp_path, without_plots):
    with cluster_on_loopback(2, tmp_path) as cluster:
        assert sweep(tmp_path / "out", *SMALL, "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.task_prefixes["run_trial"].state_counts["memory"] == 4
        workers = [psutil.Process(each.pid) for each in cluster.workers.values()]
        sockets = [
            each for process in (psutil.Process(), *workers) for each in process.net_connections("tcp")
        ]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert rows_in(tmp_path / "out") == rows_in(by_one_worker)


def test_a_cluster_without_workers_ends_the_sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pools, "NO_WORKER_SECONDS", 0)
    with cluster_on_loopback(0, tmp_path) as cluster:
        assert sweep(tmp_path / "out", *SMALL, "--scheduler", cluster.scheduler_address) == 1
    assert "has had no worker" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert sweep(tmp_path, *SMALL, "--scheduler", address) == 1
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err


def test_without_dask_the_scheduler_option_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert sweep(tmp_path, *SMALL, "--scheduler", "unused") == 1
    assert "pip install distributed" in capsys.readouterr().err


def test_the_same_command_resumes_without_being_given_the_drawn_seed(tmp_path, without_plots, monkeypatch):
    arguments = ["--vary", "guard=1", "--blocks", "1", "--trials", "2", "--workers", "1"]
    assert sweep(tmp_path, *arguments) == 0
    first = rows_in(tmp_path)
    monkeypatch.delattr(pools, "run_trial")
    assert sweep(tmp_path, *arguments) == 0
    assert rows_in(tmp_path) == first


@pytest.mark.parametrize(
    ("varied", "column", "values"),
    [
        ("snr-db=-5:5:5,20/20/10", "snr_db", ["-5.0", "0.0", "5.0", "20/20/10"]),
        ("qam-bits=4:9:2", "qam_bits", ["4", "6", "8"]),
        ("initial_error_rate=0.1:0.3:0.1", "initial_error_rate", ["0.1", "0.2", "0.3"]),
        ("profile=paper, multilevel", "profile", ["paper", "multilevel"]),
        ("selection=likelihood,strength", "selection", ["likelihood", "strength"]),
        ("code=adaptive,paper", "code", ["adaptive", "paper"]),
        ("doppler=none,0.5", "doppler", ["none", "0.5"]),
        ("eve-correlation=none,0.5", "eve_correlation", ["none", "0.5"]),
    ],
)
def test_any_setting_can_vary(tmp_path, without_plots, varied, column, values):
    assert sweep(tmp_path, "--vary", varied, "--blocks", "1", "--trials", "2", "--workers", "1") == 0
    assert [row[column] for row in rows_in(tmp_path)] == values


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary colour=1", "The names are"),
        ("--vary guard", "NAME=VALUES"),
        ("--vary guard=1,", "empty value"),
        ("--vary guard=1,1", "twice"),
        ("--vary guard=1 --vary guard=2", "twice"),
        ("--vary guard=x", "not a valid integer"),
        ("--vary guard=1 --guard 2", "not both"),
        ("--vary snr-db=10:30", "FIRST:LAST:STEP"),
        ("--vary snr-db=10:30:0", "FIRST:LAST:STEP"),
        ("--vary snr-db=30:10:5", "FIRST:LAST:STEP"),
        ("--vary snr-db=0:1e30:1", "FIRST:LAST:STEP"),
        ("--vary snr-db=nan", "snr_db must be a number"),
        ("--vary snr-db=0:99:0.01 --vary guard=0,1", "at most 10,000 points"),
        ("--vary eve-correlation=2", "from 0 to 1"),
        ("--vary profile=sealed,paper --links 3", "at profile=paper: three links"),
        ("--vary guard=1 --trials 1", "--trials"),
        ("--vary guard=1 --workers 2 --scheduler unused", "not both"),
        ("--vary guard=1 --scheduler=", "address"),
        ("--vary guard=1 --scheduler foo://127.0.0.1:1", "address"),
        ("--vary guard=1 --scheduler 127.0.0.1:70000", "address"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, arguments, cause):
    assert sweep(tmp_path / "out", *arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_name_stays_text_in_the_table_and_the_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = r"=1+1 $\nosuch$.alist"
    (tmp_path / name).write_text(ALIST)
    arguments = ["--blocks", "1", "--trials", "2", "--workers", "1", "--metric", "guard"]
    assert sweep(tmp_path / "out", "--vary", f"code={name}", *arguments) == 0
    assert rows_in(tmp_path / "out")[0]["code"] == "'" + name
