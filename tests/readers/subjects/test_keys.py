"""The key of a table of subjects is the column whose cells name the records."""

import zipfile

import pandas as pd
import pytest

from gpusym.errors import UsageError
from gpusym.readers.subjects import read_metadata
from gpusym.storage import Location
from tests.readers.tables.conftest import save

NUMBERED = ["00001", "00002", "00003"]


@pytest.fixture
def join(tmp_path):
    def join(content, names, key=None, database="db"):
        metadata = read_metadata(Location.of(save(tmp_path / "a.csv", content)), key=key)
        columns = metadata.join([(database, name) for name in names]).columns
        return {
            c: [values.get((database, name)) for name in names] for c, values in columns.items()
        }

    return join


@pytest.mark.parametrize(
    "text",
    [
        "ecg_id,patient_id,weight,filename_lr\n1,2,60,00001\n2,3,61,00002\n3,1,62,00003\n",
        "patient_id,weight,record\n2,60,1\n3,61,2\n1,62,3\n",
        "patient_id,exam,weight,exam_id\n2,a,60,00001\n3,b,61,00002\n1,c,62,00003\n",
        "subject_id,study_id,weight\n1,1,60\n1,2,61\n2,3,62\n",
        "patient,weight,Aufnahme\nx,60,00001.hea\ny,61,00002.hea\nz,62,00003.hea\n",
        "Probe,Gewicht,weight\n1,3,60\n2,1,61\n3,2,62\n",
    ],
)
def test_the_column_that_names_the_records_is_found(join, text):
    assert join(text, NUMBERED)["weight"] == [60, 61, 62]


def test_two_columns_that_fit_and_disagree_are_refused_until_one_is_named(join):
    text = "ecg_id,patient_id,weight\n1,2,60\n2,3,61\n3,1,62\n"
    with pytest.raises(UsageError, match=r"'ecg_id' and 'patient_id'.*--metadata-key"):
        join(text, NUMBERED)
    assert join(text, NUMBERED, "ECG ID")["weight"] == [60, 61, 62]
    assert join(text, NUMBERED, "2")["weight"] == [62, 60, 61]
    with pytest.raises(UsageError, match=r"no column 'exam'.*ecg_id, patient_id, weight"):
        join(text, NUMBERED, "exam")


def test_a_measurement_that_equals_a_records_name_is_no_key(join):
    assert join("subject,weight\na,100\nb,101\n", ["100", "101"]) == {"weight": [None, None]}


@pytest.mark.parametrize("names", [["A00001", "A00002"], ["A00002"]])
@pytest.mark.parametrize("labels", [("N", "A"), ("patient", "control")])
def test_a_table_with_no_header_keeps_its_first_row(join, caplog, names, labels):
    found = join("A00001,{}\nA00002,{}\n".format(*labels), names)
    assert found == {"subject_label": list(labels[-len(names) :])}


def ptb_xl():
    ids = [1, 2, 3]
    return pd.DataFrame(
        {
            "ecg_id": ids,
            "patient_id": [3.0, 1.0, 1.0],
            "age": [56.0, 19.0, 300.0],
            "report": ["sinusrhythmus, normales ekg", "", "t abnormal"],
            "scp_codes": ["{'NORM': 100.0, 'SR': 0.0}"] * 3,
            "filename_lr": [f"records100/00000/{n:05}_lr" for n in ids],
            "filename_hr": [f"records500/00000/{n:05}_hr" for n in ids],
        }
    )


@pytest.mark.parametrize(
    ("database", "forms"),
    [
        ("ptb-xl", ["records100/00000/{}_lr", "records500/00000/{}_hr"]),
        ("records500", ["00000/{}_hr"]),
        ("copied", ["{}_lr"]),
    ],
)
def test_ptb_xls_table_is_joined_by_its_files_at_either_rate(join, database, forms):
    names = [form.format(name) for form in forms for name in NUMBERED]
    found = join(ptb_xl().to_csv(index=False), names, database=database)
    assert found["age"] == [56, 19, 300] * len(forms)
    assert found["patient_id"] == ["3.0", "1.0", "1.0"] * len(forms)


def test_a_table_of_subjects_may_lie_in_its_databases_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "ptb.zip", "w") as archive:
        archive.writestr("ptbxl_database.csv", ptb_xl().to_csv(index=False))
    metadata = read_metadata(Location.of(tmp_path / "ptb.zip" / "ptbxl_database.csv"))
    assert metadata.join([("00000", "00002_lr")]).columns["age"] == {("00000", "00002_lr"): 19}


def test_a_table_of_subjects_may_be_parquet(join):
    assert join(ptb_xl().to_parquet(), ["00002_lr"], database="00000")["age"] == [19]


def test_diagnoses_stay_text_and_the_new_columns_names_stay_the_users(join):
    found = join('record,dx,quality,clock\n1,"426,783",good,9\n2,59118001,bad,10\n', ["1", "2"])
    assert found == {"dx": ["426,783", "59118001"], "quality": ["good", "bad"], "clock": [9, 10]}
