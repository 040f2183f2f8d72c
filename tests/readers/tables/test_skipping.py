import pytest

from gpusym.readers.tables import skip_reason
from gpusym.storage import Location
from tests.readers.tables.conftest import save


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("SHA256SUMS.txt", "12 100.dat\n", "documentation"),
        ("README_first.TXT", "800\n", "documentation"),
        ("notes.txt", "Recorded on 3 March\nThe lead fell off 2 times\n", "no column of numbers"),
        ("info.txt", "Patients: 800\nYear: 2020\n", "no column of numbers"),
        ("files.txt", "a.dat\nb.dat\n", "no column of numbers"),
        ("groups.csv", "record,group\nchf01,chf\n", "no column of numbers"),
        ("subjects.csv", "record,ef,mean RR\n100,35,800\n101,60,900\n", "--metadata"),
        ("people.csv", "ID;Age\n1;61\n2;70\n", "--metadata"),
        ("people.xlsx", {"a": [["Patient", "EF"], ["a", 35], ["b", 60]]}, "--metadata"),
        ("~$people.xlsx", b"\5owner", "lock file"),
    ],
)
def test_what_is_no_recording_is_passed_over_with_a_reason(tmp_path, name, content, reason):
    assert reason in skip_reason(Location.of(save(tmp_path / name, content)))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sound.txt", "800\n790\n"),
        ("empty.txt", ""),
        ("header.csv", "time,ECG\n"),
        ("ambiguous.txt", "812,5\n790,5\n"),
        ("units.txt", "812ms\n790ms\n"),
        ("long.csv", "subject,rr\na,800\na,790\nb,810\n"),
        ("cut.xlsx", b"PK\3\4"),
        ("cut.npy", b"\x93NUMPY"),
    ],
)
def test_a_recording_is_not_passed_over_even_if_it_is_broken(tmp_path, name, content):
    assert skip_reason(Location.of(save(tmp_path / name, content))) is None
