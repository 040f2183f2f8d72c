"""``--episodes``: a user's table, however its times are written, labels windows as rhythms do."""

import datetime
from types import SimpleNamespace

import openpyxl
import pytest

import gpusym
from gpusym.errors import UsageError
from gpusym.series.episode_table import read_episodes
from tests.engine.databases import run, walk, write_annotations, write_record

HEADER = "record,start,end,label\n"
PROTOCOL = [(0, "rest"), (300, "tilt"), (600, ""), (720, "rest"), (900, "")]


def record(name="007", seconds=1800, began=None, database="db"):
    start_time = began and 3600 * began[0] + 60 * began[1]
    return SimpleNamespace(name=name, key=(database, name), seconds=seconds, start_time=start_time)


def changes(rhythms):
    return [(t / rhythms.rate, text) for t, text in zip(rhythms.ticks, rhythms.labels, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(text, *records):
        (tmp_path / "episodes.csv").write_text(text)
        found = read_episodes(str(tmp_path / "episodes.csv"), records or [record()])
        return [changes(rhythms) for rhythms in found.values()]

    return read


def protocol(header, *times, separator=",", name="007"):
    labels = zip(times[::2], times[1::2], ["rest", "tilt", "rest"], strict=True)
    return "\n".join([header, *(separator.join([name, *row]) for row in labels)]) + "\n"


SECONDS = ["0", "300", "300", "600", "720", "900"]
ELAPSED = ["0:00:00", "0:05:00", "0:05:00", "0:10:00", "0:12:00", "0:15:00"]
CLOCK = ["23:52:00", "23:57:00", "23:57:00", "00:02:00", "00:04:00", "00:07:00"]
DATED = [f"2024-05-{30 + (time < '12')} {time}" for time in CLOCK]
TWELVE = ["11:52 PM", "11:57 PM", "11:57 pm", "12:02 AM", "12:04 a.m.", "12:07 AM"]


@pytest.mark.parametrize(
    "text",
    [
        protocol(HEADER, *SECONDS),
        protocol(HEADER, *SECONDS, name="7"),
        protocol("", *SECONDS, name="db/007.hea"),
        protocol(
            "Subject;Begin (min);End (min);Phase", "0", "5,0", "5", "10", "12", "15", separator=";"
        ),
        protocol("file,onset_ms,offset_ms,condition", *(f"{s}000" for s in SECONDS)),
        protocol("record,onset,duration,trial_type", "0", "300", "300", "0:05:00", "720", "180"),
        protocol(HEADER + ",min,min,", "0", "5", "5", "10", "12", "15"),
        protocol(HEADER, *ELAPSED),
        protocol(HEADER, *(time[2:] for time in ELAPSED)),
        protocol(HEADER, *CLOCK),
        protocol("record,start_clock,end_clock,label", *(time[:5] for time in CLOCK)),
        protocol(HEADER, *DATED),
        protocol(HEADER, *TWELVE),
        "start,end,label\n720,900,rest\n300,600,tilt\n0,200,rest\n100,300,rest\n",
    ],
)
def test_every_spelling_of_one_protocol_gives_the_same_episodes(read, text):
    (found,) = read(text, record(began=(23, 52)))
    assert [one for at, one in enumerate(found) if not at or one[1] != found[at - 1][1]] == PROTOCOL


@pytest.mark.parametrize(
    "kind", [lambda s: datetime.timedelta(seconds=s), lambda s: datetime.time(9, s // 60), float]
)
def test_a_workbooks_own_times_are_read(tmp_path, kind):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    for start, end, label in (0, 300, "rest"), (300, 600, "tilt"), (720, 900, "rest"):
        book.active.append([7, kind(start), kind(end), label])
    book.save(tmp_path / "episodes.xlsx")
    (found,) = read_episodes(str(tmp_path / "episodes.xlsx"), [record(began=(9, 0))]).values()
    assert changes(found) == PROTOCOL


def test_an_episode_with_no_end_lasts_until_the_next(read):
    assert read("record,start,stage\n007,0,W\n007,30,N1\n") == [[(0, "W"), (30, "N1")]]


def test_an_episode_may_begin_before_the_recorder_was_switched_on(read):
    found = read(HEADER + "007,08:59:00,09:05:00,rest\n", record(began=(9, 0)))
    assert found == [[(-60, "rest"), (300, "")]]


def test_dates_place_the_second_night_of_a_long_record(read):
    nights = "".join(f"007,2024-05-0{d} 23:00,2024-05-0{d + 1} 06:00,sleep\n" for d in (2, 1))
    (found,) = read(HEADER + nights, record(seconds=48 * 3600, began=(9, 0)))
    assert [second / 3600 for second, _ in found] == [14, 21, 38, 45]


@pytest.mark.parametrize(("hint", "hour"), [("time of day", 5), ("elapsed h:mm:ss", 14)])
def test_a_heading_settles_what_a_day_long_record_cannot(read, hint, hour):
    day, row = record(seconds=86_400, began=(9, 0)), "007,14:00:00,15:00:00,nap\n"
    with pytest.raises(UsageError, match=r"may be the time since.*, or the time of day"):
        read(HEADER + row, day)
    (found,) = read(f"record,start ({hint}),end,label\n{row}", day)
    assert found[0] == (3600 * hour, "nap")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "007,0,300,rest\n007,200,400,tilt\n", "lines 2 and 3 overlap"),
        (HEADER + "007,0,900,rest\n007,10,20,rest\n007,30,40,tilt\n", "overlap"),
        ("record,start,label\n007,5,rest\n007,5,tilt\n", "lines 2 and 3 overlap"),
        (HEADER + "007,300,200,rest\n", "line 2 ends before it starts"),
        (HEADER + "007,soon,200,rest\n", "line 2: 'soon' is no time"),
        (HEADER + "007,0,1e300,rest\n", "line 2: '1e300' is no time"),
        (HEADER + "007,0,200,\n", "line 2 has no label"),
        (HEADER + "007,,200,rest\n", "line 2 has no start"),
        (HEADER + "007,0,9,rest\n,9,20,tilt\n", "line 3 names no record"),
        (HEADER + "007,0,9," + "x" * 101, "at most 100 characters"),
        (HEADER + "008,0,300,rest\n", "names none of the records: it has '008'"),
        (HEADER + "007,22:00:00,22:10:00,rest\n", "db/007 does not say when it began"),
        (HEADER + "007,0:00,5:00,rest\n", "or minutes and seconds"),
        ("record,start (hhmm),end,label\n007,2230,2240,rest\n", "write '2230' with colons"),
        ("who,start,end,label\nann,0,300,rest\n", "no column 'record'"),
        ("record,start,Ende,label\n007,0,300,rest\n", "no column 'end'"),
        ("record,start_sample,end_sample,label\n007,0,300,rest\n", "no column 'start'"),
        ("", "the file is empty"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(UsageError, match=f"--episodes .*episodes.csv: .*{cause}"):
        read(text)


def test_a_name_in_two_databases_must_say_which(read):
    both = record(), record(database="other")
    with pytest.raises(UsageError, match="several databases have a record '007'"):
        read(HEADER + "007,0,9,rest\n", *both)
    assert read(HEADER + "other/007,0,9,rest\n", *both) == [[], [(0, "rest"), (9, "")]]


def test_what_does_not_match_is_named(read, caplog):
    read(HEADER + "007,0,9,rest\n007,2000,2100,rest\n009,0,9,rest\n", record(), record("008"))
    assert "not in the run: 009" in caplog.text
    assert "no episodes for these records: db/008" in caplog.text
    assert "outside their record: 3" in caplog.text


def test_a_run_takes_its_labels_and_its_rhythms_from_the_table(tmp_path):
    x, table = walk(1000)[:, 0], tmp_path / "episodes.csv"
    beats = [(tick, "N") for tick in (0, 70, 150, 230, 300, 390, 460, 550, 630, 700, 790)]
    write_annotations(write_record(tmp_path / "db", "a", x), "a", [(0, "(AFIB"), *beats])
    table.write_text(HEADER + "a,0,3,rest\na,3,7.5,tilt\n")
    settings = {"episodes": str(table), "window": "2s"}
    labels = run(tmp_path / "db", tmp_path / "all", **settings).table.label
    assert labels.tolist() == ["rest", "mixed", "tilt", "mixed", ""]

    tilt = run(tmp_path / "db", tmp_path / "tilt", rhythms="tilt", **settings)
    assert gpusym.read_window(tilt, 1).values.tolist() == x[500:700].tolist()
    nn = run(tmp_path / "db", tmp_path / "nn", episodes=str(table), rhythms="tilt", series="nn")
    assert gpusym.read_window(nn, 0).values.tolist() == [90, 70, 90, 80, 70]
