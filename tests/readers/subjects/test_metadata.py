import datetime

import openpyxl
import pytest

from gpusym.errors import UsageError
from gpusym.readers.subjects import read_metadata
from gpusym.storage import Location
from tests.readers.tables.conftest import save

RECORDS = [("afdb", "00735"), ("mitdb", "100")]
CLEAN = "record,group,age,sex\n00735,Müller,61.5,M\n100,control,45,F\n"
EXPECTED = {
    RECORDS[0]: {"group": "Müller", "age": 61.5, "sex": "M"},
    RECORDS[1]: {"group": "control", "age": 45, "sex": "F"},
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        name = "subjects.xlsx" if isinstance(content, dict) else "subjects.csv"
        return read_metadata(Location.of(save(tmp_path / name, content)), **options)

    return load


def by_record(joined):
    rows = {}
    for name, column in joined.columns.items():
        for record, value in column.items():
            rows.setdefault(record, {})[name] = value
    return rows


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "Western code page": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "a stray byte": CLEAN.encode("cp1252") + "# été\n".encode(),
    "German": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",\n") + ",,,,\n\n",
    "titles": "Study of patients\nExported,2024-01-31\n\n" + CLEAN + "Total,,106.5,\n",
    "units": CLEAN.replace("sex\n", "sex\n,,-,\n"),
    "other words": "Sex,Age (years),Record ID,group\nmale,61.5,00735,Müller\nf,45,100,control\n",
    "file names": CLEAN.replace("record", "file").replace("100", "data\\mitdb\\100.HEA"),
    "zeros dropped": CLEAN.replace("00735", "735").replace("100", "100.0"),
    "repeated row": CLEAN + "100,control,45,F\n",
    "workbook": {
        "About": [["Notes"]],
        "Subjects": [
            ["record", "group", "age", "sex"],
            [735, "Müller", 61.5, "M"],
            [],
            [100, "control", "45", "F"],
        ],
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_joins_the_same_values(load, spelling):
    metadata = load(SPELLINGS[spelling])
    joined = metadata.join(RECORDS)
    assert (by_record(joined), joined.unmatched) == (EXPECTED, [])
    assert sorted(joined.columns) == ["age", "group", "sex"]


def test_rows_that_match_nothing_are_reported_with_their_lines(load):
    joined = load(CLEAN + "999,x,1,F\n,y,2,M\n").join(RECORDS)
    assert joined.unmatched == ["999 (line 4)", "no record name (line 5)"]


def test_dropped_zeros_match_only_where_one_record_fits(load):
    metadata = load("record,group\n7,a\n")
    doubtful = metadata.join([("db", "07"), ("db", "007")])
    assert (by_record(doubtful), doubtful.unmatched) == ({}, ["7 (line 2, which may be 007 or 07)"])
    assert list(by_record(metadata.join([("db", "07"), ("db", "7")]))) == [("db", "7")]


def test_a_database_column_or_a_folder_keeps_records_of_one_name_apart(load):
    records = [("a", "100"), ("b", "100")]
    for text in ("database,record,g\na,100,x\nB,100,y\n", "record,g\na/100,x\nb/100,y\n"):
        assert by_record(load(text).join(records)) == {
            records[0]: {"g": "x"},
            records[1]: {"g": "y"},
        }


def test_a_row_for_a_name_in_two_databases_joins_both_with_a_warning(load, caplog):
    assert load("record,g\n100,x\n").join([("a", "100"), ("b", "100")]).matched == 2
    assert "'database' column" in caplog.text


def test_two_rows_that_disagree_about_a_record_are_refused(load):
    with pytest.raises(UsageError, match="lines 3 and 4 both describe record '100'"):
        load(CLEAN + "100,chf,45,F\n").join(RECORDS)


def test_numbers_become_floats_but_identifiers_stay_text(load):
    metadata = load(
        "record,site,patient_id,ef,NYHA,drug,cost\n"
        '00735,007,12,n/a,3,none,"1,234.5"\n100,120,13,55,1/2,=1+1,2\n'
    )
    first, second = map(by_record(metadata.join(RECORDS)).get, RECORDS)
    assert first == {
        "site": "007",
        "patient_id": "12",
        "nyha": "III",
        "drug": "none",
        "cost": 1234.5,
    }
    assert (second["site"], second["ef"], second["nyha"], second["drug"]) == (
        "120",
        55,
        "I-II",
        "=1+1",
    )


def test_a_workbooks_dates_and_padded_numbers_are_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["record", "site", "visit"])
    book.active.append([100, 7, datetime.date(2024, 1, 31)])
    book.active["B2"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    joined = read_metadata(Location.of(tmp_path / "a.xlsx")).join(RECORDS)
    assert by_record(joined)[RECORDS[1]] == {"site": "007", "visit": "2024-01-31"}


def test_a_column_named_like_one_of_the_results_is_renamed(load, caplog):
    metadata = load("record,label,apen,group\n100,a,1,b\n", reserved=["apen"])
    assert tuple(metadata.join(RECORDS).columns) == ("subject_label", "subject_apen", "group")
    assert "subject_label" in caplog.text


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.replace("45", ">89"), "'>89' on line 3 is not a number"),
        (CLEAN + "101,Control,50,F\n", "both 'control' and 'Control'"),
        (CLEAN.encode("cp1252"), "read as Western European"),
    ],
)
def test_what_may_be_a_slip_is_warned_of(load, caplog, content, warning):
    load(content).join(RECORDS)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("record,group\n", "no rows"),
        ('"\0\0', "no rows"),
        ("record\n100\n", "only record names"),
        ("who,group\n999,a\n", "no column names any of the records.*--metadata-key"),
        ("record,a,a\n100,1,2\n", "two columns are named 'a'"),
        ("record,age,sex\n100,61,5,M\n", "line 2 has 4 cells"),
        ('record,g\n100,"a\n101,b\n', "line 2 opens a quotation"),
        ("record;cost\n100;1,234\n", "line 2: .*'1,234'.*.xlsx"),
        ("record,g\n100,норма\n".encode("cp1251"), "line 2 .*CSV UTF-8"),
        ("record,g\n100,正常\n".encode("gbk"), "line 2 .*CSV UTF-8"),
        ("record,g\n100,é\n".encode() + "101,норма\n".encode("cp1251"), "unknown encoding"),
        (b"PK\3\4 cut short", "not a readable .xlsx"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_how_to_mend_it(load, content, message):
    with pytest.raises(UsageError, match=f"subjects.csv: .*{message}"):
        load(content).join(RECORDS)


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="can't be read"):
        read_metadata(Location.of(tmp_path / "absent.csv"))
