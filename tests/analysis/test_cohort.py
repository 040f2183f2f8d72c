import numpy as np
import pandas as pd
import pytest

from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.confounders import cautions
from gpusym.errors import UsageError
from tests.analysis.cohorts import synthetic_table


@pytest.fixture
def table():
    return synthetic_table({"normal": 0, "chf": 1}, windows=4)


def counts(table, by, **options):
    cohort = select_cohort(table, Grouping(by, **options))
    return list(zip(cohort.names, cohort.subject_counts(), strict=True))


def test_groups_come_in_the_order_of_the_sources_unless_named(table):
    assert counts(table, "database") == [("normal", 12), ("chf", 12)]
    assert counts(table, "database", groups=["chf", "normal"]) == [("chf", 12), ("normal", 12)]


def test_one_record_name_in_two_databases_is_two_subjects(table):
    assert counts(table, "channel") == [("II", 24)]


def test_a_subject_column_joins_records_but_not_those_without_a_value(table):
    table["person"] = table["record"].where(table["record"] < "010")
    assert counts(table, "channel", subject="person") == [("II", 10 + 4)]


def test_cuts_make_half_open_bands(table):
    bands = counts(table, "age", cuts=[50, 30])
    assert bands == [("age < 30", 4), ("30 <= age < 50", 8), ("age >= 50", 12)]


def test_numbers_are_ordered_by_value_and_named_without_a_decimal_point(table):
    table["nyha"] = np.where(table["database"] == "normal", 10.0, 2.0)
    assert [name for name, _ in counts(table, "nyha")] == ["2", "10"]


def test_normal_rhythm_leads_and_mixed_windows_are_left_out(table):
    table["label"] = np.tile(["AFIB", "mixed", "N", ""], 24)
    assert counts(table, "label") == [("N", 24), ("unlabelled", 24), ("AFIB", 24)]


def test_unusable_windows_and_records_without_a_group_are_left_out(table):
    table.loc[0, "status"] = "flat"
    table["sex"] = pd.Series("F", table.index).where(table["record"] != "011")
    cohort = select_cohort(table, Grouping("sex"))
    assert list(cohort.rows) == [row for row in range(1, 96) if table["record"][row] != "011"]
    assert cohort.notes == ("Records left out for having no sex: 2.",)


def test_leads_are_never_pooled(table):
    both = pd.concat([table, table.assign(channel="V1")], ignore_index=True)
    first = select_cohort(both, Grouping("database"))
    named = select_cohort(both, Grouping("database", channel="V1"))
    assert set(both["channel"][first.rows]) == {"II"}
    assert "first channel" in first.notes[0]
    assert set(both["channel"][named.rows]) == {"V1"}
    assert counts(both, "channel") == [("II", 24), ("V1", 24)]


@pytest.mark.parametrize(
    ("grouping", "message"),
    [
        (Grouping("databse"), "did you mean 'database'"),
        (Grouping("database", groups=["cfh"]), "did you mean 'chf'"),
        (Grouping("database", subject="person"), "unknown column 'person'"),
        (Grouping("database", channel="V9"), "unknown channel 'V9'"),
        (Grouping("database", cuts=[1]), "needs a column of numbers"),
        (Grouping("age", cuts=[np.nan]), "finite"),
    ],
)
def test_a_wrong_option_is_named(table, grouping, message):
    with pytest.raises(UsageError, match=message):
        select_cohort(table, grouping)


def warnings_of(table, by="database"):
    return " ".join(cautions(table, select_cohort(table, Grouping(by))))


def test_a_sound_design_gets_no_caution(table):
    assert warnings_of(table) == ""


def test_differing_sampling_rates_get_a_caution_but_unknown_ones_do_not(table):
    table.loc[table["database"] == "normal", "fs"] = 128
    assert "normal: 128 Hz; chf: 250 Hz" in warnings_of(table)
    table.loc[table["database"] == "normal", "fs"] = np.nan
    assert warnings_of(table) == ""


def test_few_subjects_get_a_caution_however_many_windows_they_have():
    assert "a (3), b (3)" in warnings_of(synthetic_table({"a": 0, "b": 0}, subjects=3, windows=500))


def test_subjects_in_several_groups_get_a_caution(table):
    table["label"] = np.tile(["N", "VT"], 48)
    assert "more than one group: 24" in warnings_of(table, "label")
