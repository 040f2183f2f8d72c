import numpy as np
import pandas as pd
import pytest

from gpusym.errors import UsageError
from gpusym.results.conditions import parse_conditions, rows_where

TABLE = pd.DataFrame(
    {
        "start_s": [0, 60, 120, 180],
        "clock": [21.5, 22.0, 5.75, np.nan],
        "label": pd.Categorical(["N", "", "AFIB", "AF, brief"]),
        "sex": ["F", None, "M", ""],
        "body mass": pd.array([70, None, 90, 80], "Int64"),
        "record": ["100", "0100", "a>b", "7"],
    }
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (None, [0, 1, 2, 3]),
        ("start_s >= 60", [1, 2, 3]),
        (" start_s<6e1 ", [0]),
        ("start_s = 60", [1]),
        (["start_s > 0", "start_s <= 120"], [1, 2]),
        ("start_s between 60 and 180", [1, 2]),
        ("start_s in 0, 180", [0, 3]),
        ("clock between 22 and 6", [1, 2]),
        ("clock between 21:30 and 05:45", [0, 1]),
        ("clock != 22", [0, 2]),
        ("label == unlabelled", [1]),
        ("label in N,'AF, brief'", [0, 3]),
        ("label not in N, VT", [1, 2, 3]),
        ("sex != F", [2]),
        ("body mass > 75", [2, 3]),
        ("'body mass' != 70", [2, 3]),
        ("record == 100", [0]),
        ('record == "a>b"', [2]),
    ],
)
def test_conditions_choose_rows_and_never_a_missing_value(where, rows):
    assert np.flatnonzero(rows_where(TABLE, where)).tolist() == rows


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("start_s", "not COLUMN OP VALUE"),
        ("start_s => 60", "not COLUMN OP VALUE"),
        ("sex != F and start_s > 0", "repeat --where"),
        ("clock between 22", "not COLUMN OP VALUE"),
        ("strat_s > 0", "did you mean 'start_s'"),
        ("start_s > 30 + 30", "is not one"),
        ("start_s > nan", "is not one"),
        ("start_s between 120 and 60", "less than the second"),
        ("sex > F", "holds text"),
        ("sex != f", "did you mean 'F'"),
        ("sex == X", "sex holds 'F', 'M'"),
        ("start_s > 999", "runs from 0 to 180"),
        (["clock >= 22", "clock < 6"], "clock between 22 and 6"),
        (["start_s > 0"] * 101, "at most 100 times"),
        ("x" * 2001, "at most 2,000 characters"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused_with_its_cause(where, cause):
    with pytest.raises(UsageError, match=cause):
        rows_where(TABLE, where)


def test_parsed_conditions_may_be_passed_on():
    parsed = parse_conditions(["sex == F"])
    assert parse_conditions(parsed) == parsed
