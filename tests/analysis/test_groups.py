"""Merged groups, chosen windows, and the warnings of what else sets groups apart."""

import numpy as np
import pandas as pd
import pytest

from gpusym.analysis.cohort import Grouping, select_cohort
from gpusym.analysis.confounders import cautions
from gpusym.errors import UsageError
from tests.analysis.cohorts import synthetic_table

TABLE = pd.DataFrame(
    {
        "database": ["a", "a", "a", "a", "well", "ill", "ill"],
        "record": ["1", "1", "2", "3", "4", "5", "6"],
        "label": ["N", "NSR", "VF", "VFIB", "", "", "x=1,2"],
        "age": [30, 30, 50, 70, np.nan, 60, 45],
    }
)


def rows_by_group(by, groups, cuts=(), where=(), table=TABLE):
    cohort = select_cohort(table, Grouping.of(by, groups, cuts, where=where))
    return {name: list(cohort.rows[cohort.groups == n]) for n, name in enumerate(cohort.names)}


@pytest.mark.parametrize(
    ("by", "groups", "expected"),
    [
        ("label", ["sinus=N,NSR", "VF = VF, VFIB"], {"sinus": [0, 1], "VF": [2, 3]}),
        ("label", ["ok=N,unlabelled"], {"ok": [0, 4, 5]}),
        (
            "label",
            ["ok=N,well/unlabelled", "ill/unlabelled"],
            {"ok": [0, 4], "ill/unlabelled": [5]},
        ),
        ("label", ["x=1,2"], {"x=1,2": [6]}),
        ("label", ["odd='x=1,2',VF"], {"odd": [2, 6]}),
        ("age", ["young=30,45,unlabelled"], {"young": [0, 1, 4, 6]}),
    ],
)
def test_values_merge_into_named_groups(by, groups, expected):
    assert rows_by_group(by, groups) == expected


def test_a_band_keeps_its_own_name_and_can_take_another():
    found = rows_by_group("age", ["age >= 50", "young=age < 50"], [50])
    assert found == {"age >= 50": [2, 3, 5], "young": [0, 1, 6]}


def test_a_subject_counts_once_in_a_merged_group():
    assert list(select_cohort(TABLE, Grouping("label", ["s=N,NSR"])).subject_counts()) == [1]


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (["VF=VF,VFIBB"], "did you mean 'VFIB'"),
        (["a=N,VF", "VF"], "in both 'a' and 'VF'"),
        (["a=well/N"], "Choose from: well/unlabelled"),
        (["a="], "needs a name and its values"),
        (["VF", "N"], "'N' is left with no usable window"),
    ],
)
def test_a_group_that_cannot_be_meant_is_refused(groups, cause):
    with pytest.raises(UsageError, match=cause):
        rows_by_group("label", groups, where="age > 40")


def test_only_a_condition_on_the_channel_changes_the_lead():
    leads = pd.concat([TABLE.assign(channel="I", quality="noise"), TABLE.assign(channel="II")])
    leads["quality"] = ["noise"] * 6 + ["good"] * 8
    assert rows_by_group("database", (), where="quality == good", table=leads) == {"ill": [6]}
    assert rows_by_group("database", ["ill"], where="channel == II", table=leads) == {
        "ill": [12, 13]
    }


def said(change, by="database", adjusted=(), where=()):
    table = synthetic_table({"a": 0, "b": 1}, windows=4).assign(sex="F", quality="good")
    for column, value in change.items():
        table.loc[(table.database == "b") & (table.index % 8 < 4), column] = value
    return " ".join(
        cautions(table, select_cohort(table, Grouping.of(by, (), (), where=where)), None, adjusted)
    )


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"age": 90}, "differ in age (a: 48 years; b: 70 years)"),
        ({"sex": "M"}, "differ in sex (share of F in a: 100%; b: 50%)"),
        ({"quality": "noise"}, "a: 0%; b: 50%). Leave them out"),
        ({"quality": "noise", "status": "poor"}, "a: 0%; b: 50%). They are left out"),
    ],
)
def test_groups_that_differ_in_other_ways_draw_a_warning(change, warning):
    assert warning in said(change)


def test_what_is_already_dealt_with_draws_none():
    assert said({}) == said({"age": 90}, adjusted=["age"]) == ""
    assert "differ in sex" not in said({"sex": "M"}, by="sex")
    assert "quality" not in said({"quality": "noise"}, where="quality == good")


def test_an_age_that_most_of_a_group_lack_does_not_speak_for_it():
    table = synthetic_table({"a": 0, "b": 1}, windows=1)
    table.loc[12:22, "age"] = np.nan
    assert cautions(table, select_cohort(table, Grouping("database"))) == []
