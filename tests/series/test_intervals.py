import re

import numpy as np
import pytest

import gpusym
from gpusym.demo import write_database
from tests.engine.databases import assert_same, run, write_annotations

INTERVALS = [80, 30, 29, 200, 201, 85, 60, 110, 90, 95]
TYPES = "NNNNNLNVNRN"


def beats_of(intervals, types=None):
    ticks = np.cumsum([10, *intervals])
    return list(zip(ticks, types or "N" * len(ticks), strict=True))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"series": "rr"}, INTERVALS),
        ({}, [80, 30, 200, 85, 90, 95]),
        ({"normal_beats": "N"}, [80, 30, 200]),
        ({"nn_range": (0.29, 0.85)}, [80, 30, 29, 85]),
        ({"series": "rr", "ectopic": "malik"}, [80, 29, 201, 90, 95]),
    ],
)
def test_the_series_keeps_the_intervals_that_its_rules_say(tmp_path, settings, expected):
    marks = [*beats_of(INTERVALS, TYPES), (5, "(N"), (400, "~")]
    results = run(write_annotations(tmp_path / "db", "a", marks), tmp_path / "out", **settings)
    assert results.table.channel.tolist() == [settings.get("series", "nn")]
    assert gpusym.read_window(results, 0).values.tolist() == expected


@pytest.mark.parametrize(("series", "shares"), [("nn", ["40%"]), ("rr", [])])
def test_losing_many_intervals_draws_a_warning(tmp_path, caplog, series, shares):
    source = write_annotations(tmp_path / "db", "a", beats_of(INTERVALS, TYPES))
    (record,) = run(source, tmp_path / "out", series=series).info["records"]
    for text in (caplog.text, " ".join(record["warnings"])):
        assert re.findall(r"leaves out (\S+) of its 10 intervals", text) == shares


def test_a_timed_window_takes_the_intervals_that_open_in_it(tmp_path):
    intervals = [90, 100, 110, 95, 105, 80, 120, 900, 70, 100, 100, 90, 100]
    source = write_annotations(tmp_path / "db", "a", beats_of(intervals))
    results = run(source, tmp_path / "out", window="5s")
    table = results.table
    assert table.start_s.tolist() == [0, 5, 10, 15]
    assert table.length.tolist() == [5, 2, 0, 5]
    assert table.status.tolist() == ["ok", "ok", "short", "ok"]
    assert gpusym.read_window(results, 3).values.tolist() == intervals[-5:]


def test_a_rhythm_takes_only_intervals_wholly_inside_it(tmp_path):
    intervals = [50, 51, 52, 53, 54, 55, 56, 57, 58]
    marks = [*beats_of(intervals), (0, "(N"), (100, "(AFIB"), (400, "(N")]
    source = write_annotations(tmp_path / "db", "a", marks)
    results = run(source, tmp_path / "af", rhythms="AFIB")
    assert gpusym.read_window(results, 0).values.tolist() == [52, 53, 54, 55, 56]
    assert results.table.start_s.tolist() == [1.11]
    labels = run(source, tmp_path / "all", window=3).table.label.tolist()
    assert labels == ["mixed", "AFIB", "mixed"]


def test_constant_and_very_few_intervals_give_a_status(tmp_path):
    write_annotations(tmp_path / "db", "constant", beats_of([80] * 50))
    write_annotations(tmp_path / "db", "few", beats_of([80, 81, 79, 83, 80]))
    write_annotations(tmp_path / "db", "none", beats_of([]))
    results = gpusym.run(tmp_path / "db", tmp_path / "out", report=False)
    table = results.table.set_index("record")
    assert table.status.to_dict() == {"constant": "flat", "few": "ok"}
    assert not np.isinf(table[list(results.scalars)]).any(axis=None)
    assert np.isnan(table.sampen).all()
    assert [one["record"] for one in results.info["records"] if not one["rows"]] == ["none"]
    assert "db/none has no whole window" in (tmp_path / "out" / "run.log").read_text()


@pytest.mark.parametrize(("window", "step"), [(300, 7), ("2min", "10s")])
def test_splitting_a_record_changes_no_row(data, tmp_path, monkeypatch, window, step):
    settings = {"window": window, "step": step}
    expected = run(data / "fantasia" / "f1y01", tmp_path / "whole", workers=1, **settings)
    monkeypatch.setattr("gpusym.engine.plan.TASK_VALUES", 9000)
    results = run(data / "fantasia" / "f1y01", tmp_path / "split", **settings)
    assert results.info["computed"]["tasks"] > expected.info["computed"]["tasks"]
    assert_same(results, expected)


def test_real_records_have_the_reference_numbers_of_intervals(data, tmp_path):
    results = run([data / "fantasia" / "f1y01", data / "fantasia" / "f1o01"], tmp_path / "out")
    lengths = dict(zip(results.table.record, results.table.length, strict=True))
    assert lengths == {"f1y01": 8706, "f1o01": 7168}


def test_beats_are_detected_where_a_record_has_none(tmp_path):
    (name,) = write_database(tmp_path / "db", kinds=["sinus"], subjects=1, seconds=60)
    marked = run(tmp_path / "db", tmp_path / "marked", series="rr")
    detected = run(tmp_path / "db", tmp_path / "detected", series="rr", beat_annotator="none")
    assert marked.info["records"][0]["beats"] == f"{name}.atr"
    assert detected.info["records"][0]["beats"].startswith("detected in")
    true, found = (gpusym.read_window(results, 0).values for results in (marked, detected))
    np.testing.assert_allclose(found, true, atol=3)


def test_a_few_intervals_that_stand_for_five_minutes_are_sparse(tmp_path):
    types = "N" * 301 + "V" * 279 + "N" * 21
    source = write_annotations(tmp_path / "db", "a", beats_of([99, 101] * 300, types))
    nn, rr = (run(source, tmp_path / s, window="5min", series=s).table for s in ("nn", "rr"))
    assert nn.quality.tolist() == ["good", "sparse"]
    assert nn.coverage.tolist() == pytest.approx([1, 20 / 300], abs=1e-3)
    assert (rr.quality.tolist(), rr.coverage.tolist()) == (["good", "good"], [1, 1])


@pytest.mark.parametrize(("window", "coverage"), [(4, [1, 0.4]), ("all", [0.4])])
def test_counted_and_whole_windows_span_the_time_that_was_left_out(tmp_path, window, coverage):
    intervals = [90, 110] * 3 + [600] + [90, 110] + [600]
    source = write_annotations(tmp_path / "db", "a", beats_of(intervals))
    table = run(source, tmp_path / "out", window=window, quality="drop").table
    assert table.coverage.tolist() == pytest.approx(coverage)
    assert table.status.tolist() == ["ok" if share == 1 else "poor" for share in coverage]


def test_a_minute_without_beats_is_no_heartbeat_even_in_rr(tmp_path):
    source = write_annotations(tmp_path / "db", "a", beats_of([90, 110] * 20 + [6000, 90]))
    assert run(source, tmp_path / "out", series="rr").table.quality.tolist() == ["sparse"]
