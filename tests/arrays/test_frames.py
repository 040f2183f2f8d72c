"""A data frame is read rightly, or refused with a call that then works."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import gpusym
from gpusym import FeatureExtractor, UsageError

SPECS = ["sampen:r=0.5", "shannon"]
SERIES = 800.0 + np.random.default_rng(0).integers(-30, 31, (3, 240)).cumsum(axis=1)
UNEVEN = [SERIES[0], SERIES[1, :200], SERIES[2, :90]]
TIMES = np.arange(240) / 4


def extracted(x):
    return np.column_stack(list(gpusym.extract(x, SPECS).values()))


def transformed(x):
    return FeatureExtractor(SPECS).fit_transform(x)


either = pytest.mark.parametrize("read", [extracted, transformed])


def long(key="subject", names=(1, 2, 3), series=UNEVEN, **more):
    parts = zip(names, series, strict=True)
    return pd.concat(
        [pd.DataFrame({key: n, "time": TIMES[: len(x)], "rr": x, **more}) for n, x in parts],
        ignore_index=True,
    )


def by_column(names, series=SERIES, **more):
    return pd.DataFrame({**more, **dict(zip(names, map(pd.Series, series), strict=True))})


def by_row(labels):
    return pd.DataFrame(SERIES, columns=labels)


MANY = list(np.random.default_rng(1).normal(size=(70, 60)))
REARRANGED = {
    "long": (long(), UNEVEN),
    "long, named by text": (long("record", "abc"), UNEVEN),
    "long, with an unknown key": (long("who").drop(columns="time"), UNEVEN),
    "long, shuffled": (long("Patient ID").sample(frac=1, random_state=0), UNEVEN),
    "long, with verdicts": (long(quality="good", coverage=1.0, clock=9.5), UNEVEN),
    "long, keyed by the index": (long().set_index(["subject", "time"]), UNEVEN),
    "long, tiny": (long(series=SERIES[:, :6]), SERIES[:, :6]),
    "long, in Arrow": (pa.Table.from_pandas(long()), UNEVEN),
    "long, in Dask": (dd.from_pandas(long(), npartitions=2), UNEVEN),
    "leads": (by_column(["MLII", "V1", "V5"]), SERIES),
    "leads and time": (by_column(["I", "II", "III"], **{"Time (s)": TIMES}), SERIES),
    "numbered leads": (by_column(["V1", "V2", "V3"]), SERIES),
    "records": (by_column(["100", "101", "103"]), SERIES),
    "numbered subjects": (by_column([1, 2, 3]), SERIES),
    "padded": (by_column([0, 1, 2], UNEVEN), UNEVEN),
    "pivoted": (long().pivot(index="time", columns="subject", values="rr"), UNEVEN),
    "more subjects than values": (by_column([f"subject_{k}" for k in range(70)], MANY), MANY),
    "many names": (by_column([f"s{k}" for k in range(20)], MANY[:20], t=TIMES[:60]), MANY[:20]),
}


@either
@pytest.mark.parametrize("name", REARRANGED)
def test_a_frame_whose_rows_are_not_windows_is_refused_with_a_call_that_works(read, name):
    x, series = REARRANGED[name]
    with pytest.raises(UsageError) as refusal:
        read(x)
    call = re.search(r"pass (.*?)(;|, and the same|$)", str(refusal.value))[1]
    np.testing.assert_array_equal(read(eval(call)), extracted(list(series)))


LABELS = [range(240), TIMES, map(str, range(240)), (f"rr_{k}" for k in range(1, 241))]
LABELS = [*map(list, LABELS), [f"V{k}" for k in range(240)], pd.to_timedelta(TIMES, "s")]


@either
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    "described",
    [
        {},
        {"id": [7, 8, 9], "label": [0, 1, 0], "site": list("abc")},
        {"quality": "good", "coverage": [1, 0.5, 1], "clock": 8.5, "window_coverage": 1.0},
    ],
)
def test_columns_that_describe_the_windows_are_left_out(read, labels, described, caplog):
    np.testing.assert_array_equal(read(by_row(labels).assign(**described)), extracted(SERIES))
    assert "left out" not in caplog.text


@either
def test_an_unknown_column_beside_numbered_ones_is_left_out_and_named(read, caplog):
    found = read(by_row(LABELS[3]).assign(bmi=[21, 25, 30]))
    np.testing.assert_array_equal(found, extracted(SERIES))
    assert "bmi" in caplog.text


@either
def test_a_column_of_series_is_a_batch(read):
    frame = pd.DataFrame({"id": [1, 2, 3], "rr": UNEVEN, "coverage": 1.0})
    np.testing.assert_array_equal(read(frame), extracted(UNEVEN))


@pytest.mark.parametrize("others", [{}, {"time": TIMES}, {"record": "a", "coverage": TIMES % 1}])
def test_one_column_of_values_is_one_series(others):
    frame = pd.DataFrame({"rr": SERIES[0], **others})
    assert gpusym.extract(frame, SPECS) == gpusym.extract(SERIES[0], SPECS)
    with pytest.raises(UsageError, match=re.escape("pass [x['rr']]")):
        transformed(frame)


@either
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"coverage": TIMES, "clock": TIMES}), "no column of x looks like values"),
        (pd.DataFrame({"time": TIMES[::-1], "rr": SERIES[0]}), "in order, as one series"),
        (pd.DataFrame({"a": UNEVEN, "b": UNEVEN}), "several columns of x hold series"),
        (by_row(LABELS[3]).assign(rr_5="?"), r"'\?'"),
        (
            pd.DataFrame({"record": ["a"], "apen": 1.0, "lzc": 0.5, "renyi": 2, "coverage": 1}),
            r"columns \(apen, lzc, renyi\)",
        ),
    ],
)
def test_other_frames_are_refused(read, frame, message):
    with pytest.raises(ValueError, match=message):
        read(frame)


def test_a_fitted_transformer_takes_any_number_of_rows_of_the_same_columns():
    frame = pd.DataFrame(np.tile(SERIES[:, :12], (100, 1))).add_prefix("x").assign(coverage=1.0)
    fitted = FeatureExtractor(["shannon"]).fit(frame[:20])
    assert "coverage" not in fitted.feature_names_in_
    expected = gpusym.shannon_entropy(np.tile(SERIES[:, :12], (100, 1)))
    np.testing.assert_array_equal(fitted.transform(frame)[:, 0], expected)


def test_a_column_indexed_by_subject_and_time_is_pointed_out(caplog):
    gpusym.extract(long().set_index(["subject", "time"])["rr"], SPECS)
    assert "x.groupby(level=0).agg(list)" in caplog.text
