"""The run, ingest and info commands, and what all commands share."""

import io
import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

from gpusym.cli import main, terminal
from gpusym.cli.app import COMMANDS
from tests.engine.databases import flip_a_byte, snapshot, write_database

QUICK = ["-f", "lzc", "-f", "words", "--no-report"]


@pytest.fixture
def gpusym(capsys, tmp_path, monkeypatch):
    """Run a command in a folder that holds the database ``db``; give status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    write_database(tmp_path / "db")

    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return command


def modules_after(program):
    listing = f"import sys\ntry:\n {program}\nfinally:\n print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", listing], capture_output=True, text=True, check=True
    )
    return set(done.stderr.splitlines()[-1].split())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example(gpusym, name):
    status, out, _ = gpusym(name, "--help")
    assert status == 0
    assert re.search(rf"Examples?:\n(.*\n)*? +gpusym {name}", out)


def test_help_loads_no_heavy_library():
    loaded = modules_after("from gpusym.cli import main; main(['--help'])")
    assert "click" in loaded
    assert not loaded & {"numpy", "dask", "numba", "cupy", "pandas", "matplotlib", "scipy"}


def test_a_plain_run_loads_only_what_it_uses(gpusym):
    gpusym("run", "db", "-o", "compiles", "--no-report", "--backend", "numba")
    arguments = ["run", "db", "-o", "out", "--no-report", "--backend", "numba"]
    loaded = modules_after(f"from gpusym.cli import main; main({arguments})")
    assert {"llvmlite", "pyarrow.parquet"} <= loaded
    assert not loaded & {
        *("distributed", "fsspec", "loky", "matplotlib", "numba", "pandas", "pydantic", "rich"),
        *("scipy", "sklearn", "wfdb", "zarr", "numpy.random", "pyarrow.compute", "pyarrow.dataset"),
        *("gpusym.analysis", "gpusym.corpus.index", "gpusym.engine.dry_run", "gpusym.series.beats"),
        *("gpusym.readers.tables", "gpusym.recipe.toml", "gpusym.report"),
    }


def test_the_numpy_back_end_stores_long_records_without_llvm(tmp_path):
    source, out = write_database(tmp_path / "db", lengths=[1 << 20]), tmp_path / "out"
    options = ["--backend", "numpy", "-f", "words", "--no-report"]
    arguments = ["run", str(source), "-o", str(out), *options]
    assert "llvmlite" not in modules_after(f"from gpusym.cli import main; main({arguments})")


def test_a_run_sums_up_on_stdout_and_talks_on_stderr(gpusym, tmp_path):
    status, out, err = gpusym("run", "db", "-o", "out", "--window", "10s", "--channel", "1", *QUICK)
    assert status == 0
    assert re.search(r"Records +4, .*\nWindows +45\n", out)
    assert re.search(r"using \w+ on .*\nIngesting: done", err)
    assert "\x1b" not in err
    assert set(pd.read_parquet("out/features.parquet").channel) == {"ECG1"}
    assert "records found: 4" in (tmp_path / "out" / "run.log").read_text()


def test_a_broken_record_is_named_with_status_3(gpusym, tmp_path):
    (tmp_path / "db" / "r2.dat").write_bytes(b"\0" * 400)
    for command in (["run", "db", "-o", "out", *QUICK], ["ingest", "db", "-o", "corpus"]):
        status, out, err = gpusym(*command)
        assert status == 3
        assert re.search(r"1 record failed:\n  db/r2: .*100.*30,000", out)
        assert "Traceback" not in err
    assert json.loads((tmp_path / "out" / "run.json").read_text())["failed"][0]["record"] == "r2"
    assert gpusym("run", "db/r2", "-o", "alone", *QUICK)[0] == 1
    assert gpusym("run", "db", "-o", "out", "--allow-truncated", *QUICK)[0] == 0


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "db", "-o", "out", "-f", "sampn"], 2, "did you mean 'sampen'"),
        (["run", "db", "-o", "out", "--windw", "5s"], 2, "--window"),
        (["run", "absent", "-o", "out"], 2, "absent"),
        (["run", "db", "-o", "db/r0.hea"], 2, "is a file"),
        (["run", "db", "-o", "db"], 1, "not a gpusym run"),
        (["info", "db", "--verify"], 2, "is neither"),
        (["distances", "db"], 2, "holds no gpusym run"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_nothing(gpusym, tmp_path, arguments, status, message):
    before = snapshot(tmp_path)
    found, _, err = gpusym(*arguments)
    assert (found, message in err, "Traceback" in err) == (status, True, False)
    assert snapshot(tmp_path) == before


def test_a_traceback_needs_debug(gpusym, monkeypatch):
    monkeypatch.setattr("gpusym.pipeline.run", lambda *_, **__: 1 / 0)
    status, _, err = gpusym("run", "db", "-o", "out")
    assert (status, "ZeroDivisionError" in err, "Traceback" in err) == (1, True, False)
    assert "Traceback" in gpusym("run", "db", "-o", "out", "--debug")[2]
    assert "Traceback" in gpusym("--debug", "run", "db", "-o", "out")[2]


def test_flags_override_the_recipe(gpusym, tmp_path):
    (tmp_path / "r.toml").write_text('features = ["renyi"]\nwindow = "5s"\nsmooth = 3\n')
    gpusym("run", "db", "-o", "out", "--recipe", "r.toml", "--window", "700", "--no-report")
    table = pd.read_parquet("out/features.parquet")
    assert (set(table.length), list(table)[8]) == ({700}, "renyi")
    assert json.loads((tmp_path / "out" / "run.json").read_text())["recipe"]["smooth"] == 3


def test_a_dry_run_counts_the_work_and_writes_nothing(gpusym, tmp_path):
    before = snapshot(tmp_path)
    status, out, _ = gpusym("run", "db", "-o", "out", "--window", "10s", "--dry-run", *QUICK)
    assert status == 0
    assert re.search(r"Records +4\nWindows +45\nTasks +1\n.*\nDisk +about .*\nTime +about ", out)
    assert snapshot(tmp_path) == before


def test_info_shows_a_source_before_any_work(gpusym, tmp_path):
    (tmp_path / "db" / "notes.pdf").write_bytes(b"%PDF-1.4")
    (tmp_path / "db" / "r3.hea").write_text("r3 two leads\n")
    before = snapshot(tmp_path)
    status, out, _ = gpusym("info", "db")
    assert status == 0
    assert re.search(r"db +r0 +wfdb +90 s +ECG0, ECG1 \(100 Hz\) +none", out)
    assert re.search(r"Passed over:\n  .*notes.pdf: ", out)
    assert "1 record can't be read:\n  db/r3: " in out
    assert snapshot(tmp_path) == before


def test_info_says_once_what_many_files_have_in_common(gpusym, tmp_path):
    (tmp_path / "rr").mkdir()
    for n in range(12):
        (tmp_path / "rr" / f"p{n}.txt").write_text(f"{800 + n}\n820\n830\n" * 20)
    (tmp_path / "rr" / "q.txt").write_text("0.8\n0.82\n0.83\n" * 20)
    said = gpusym("info", "rr")[1]
    assert re.findall(r"(\w+): column 1 holds RR intervals in (\w+)", said) == [
        ("p0", "ms"),
        ("q", "s"),
    ]
    assert "(and likewise 11 more)" in said


def test_verify_finds_a_damaged_chunk(gpusym, tmp_path):
    assert "4 read, 0 unchanged" in gpusym("ingest", "db", "-o", "corpus")[1]
    assert "0 read, 4 unchanged" in gpusym("ingest", "db", "-o", "corpus")[1]
    assert gpusym("info", "corpus", "--verify")[0] == 0
    flip_a_byte(tmp_path / "corpus/db/r1/signal_1/c.0")
    status, out, _ = gpusym("info", "corpus", "--verify")
    assert (status, "r1/signal_1/c.0 fails its checksum" in out) == (1, True)


def test_off_a_terminal_progress_is_lines_whose_time_left_ignores_a_slow_start(capsys, monkeypatch):
    clock = iter([0, 30, 46, 80])
    with monkeypatch.context() as patch:
        patch.setattr(terminal.time, "monotonic", lambda: next(clock))
        with terminal._lines("Features", 100) as advance:
            advance(5)
            advance(20)
    assert capsys.readouterr().err == "Features: 25%, about 60 s left\nFeatures: done in 80 s\n"


def test_on_a_terminal_progress_is_a_bar(gpusym):
    screen, device = pty.openpty()
    command = [sys.executable, "-m", "gpusym", "run", "db", "-o", "out", *QUICK]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=device, env=environment) as child:
        os.close(device)
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        assert b"Windows" in child.stdout.read()
    assert re.search("Features.*━.*100%.*left", shown.decode())


def test_the_main_job_runs_on_three_real_databases(gpusym, data):
    sources = [data / name for name in ("nsrdb-excerpt", "cudb", "mitdb")]
    assert gpusym("run", *sources, "-o", "out", "--resample", 250, "--backend", "numba")[0] == 0
    table = pd.read_parquet("out/features.parquet")
    assert list(table)[:14] == [
        *("database", "record", "channel", "start", "length", "start_s", "label", "status"),
        *("modified_shannon", "renyi", "lzc", "apen", "sampen", "shannon"),
    ]
    # Whole 20-second windows in 70 min, 508.9 s and 1805.6 s.
    rows = table.groupby("database", sort=False).size()
    assert list(rows.items()) == [
        ("nsrdb-excerpt", 18 * 210),
        ("cudb", 35 * 25),
        ("mitdb", 14 * 90),
    ]
    assert (table.apen.notna() == (table.status == "ok")).all()
    assert {"VF", "N", "mixed", ""} <= set(table.label)


def test_a_name_can_forge_no_line_of_the_log_or_the_terminal(gpusym, tmp_path):
    name = "x\x1b[2J\u202e\n2020-01-01 00:00:00,000 INFO forged"
    (tmp_path / "db").rename(tmp_path / name)
    (tmp_path / name / "r1.dat").write_bytes(b"")
    status, out, notes = gpusym("run", name, "-o", "out\x07", *QUICK)
    log = (tmp_path / "out\x07" / "run.log").read_text()
    assert status == 3
    for text in (out, notes, log):
        assert not re.search("[\x00-\x09\x0b-\x1f\u202e]|^2020", text, re.MULTILINE)
    assert r"x\x1b[2J\u202e\n2020" in log
    assert "\x1b" not in "".join(gpusym("export", name, "f.csv")[1:])


def test_output_survives_a_pipe_in_a_legacy_encoding(gpusym, tmp_path, monkeypatch):
    write_database(tmp_path / "młody", first=7)
    gpusym("run", "db", "młody", "-o", "out", *QUICK)
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    lines = ("compare out --resamples 5", "features", "features irreversibility", "run --help")
    assert [gpusym(*line.split())[0] for line in lines] == [0] * len(lines)
    pipe.flush()
    printed = pipe.buffer.getvalue().decode("cp1252")
    assert r"m\u0142ody" in printed
    assert "(A - B)²" in printed
