from collections import Counter

import pytest
import wfdb

from gpusym.readers.subjects import subject_from_comments


@pytest.mark.parametrize(
    ("comments", "expected"),
    [
        (["69 M 1085 1629 x1", "Aldomet, Inderal"], {"age": 69, "sex": "M"}),
        (["# -1 M 742 654 x1"], {"sex": "M"}),
        (["#Age: ?  Sex: M  NYHA class: III-IV"], {"sex": "M", "nyha": "III-IV"}),
        (["Age: 23 Sex: F"], {"age": 23, "sex": "F"}),
        (["Sex: F Age: 23 NYHA: 2"], {"age": 23, "sex": "F", "nyha": "II"}),
        (["<age>: 25  <sex>: M  <diagnoses>: (none)"], {"age": 25, "sex": "M"}),
        (["<age>: ?? <sex>: ?"], {}),
        (["Dosage: 30", "age: 81", "sex: female"], {"age": 81, "sex": "F"}),
        (["Age: NaN", "Sex: Unknown"], {}),
        (["Age: 300"], {}),
        (["Age: 6 months"], {}),
        (["Age: 60-69"], {}),
        (["Gestational age: 38"], {}),
        (["A note", "12 M of cable"], {}),
    ],
)
def test_each_spelling_is_read_and_what_is_unknown_is_left_out(comments, expected):
    assert subject_from_comments(comments) == expected


@pytest.mark.parametrize(
    ("database", "sexes", "ages"),
    [
        ("chfdb", {"M": 11, "F": 4}, (22, 71)),
        ("nsrdb", {"M": 5, "F": 13}, (20, 50)),
        ("fantasia", {"M": 20, "F": 20}, (21, 85)),
    ],
)
def test_real_headers_give_the_cohorts_that_their_databases_describe(data, database, sexes, ages):
    headers = [wfdb.rdheader(str(path.with_suffix(""))) for path in (data / database).glob("*.hea")]
    subjects = [subject_from_comments(header.comments) for header in headers]
    known = [subject["age"] for subject in subjects if "age" in subject]
    assert Counter(subject["sex"] for subject in subjects) == sexes
    assert (min(known), max(known)) == ages
