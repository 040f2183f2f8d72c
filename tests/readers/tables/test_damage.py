"""Seeded damage to each kind of table ends in a correct read or a clear error."""

import random
import re
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest

from gpusym.errors import RecordError, UsageError
from gpusym.readers.subjects import read_metadata
from gpusym.readers.tables import skip_reason
from gpusym.readers.tables.grid.layout import infer_layout
from gpusym.storage import Location
from tests.readers.tables.conftest import read_file, save

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = 24
TYPED = b"0123456789.,;-+eE\n\r\t \"'#:x\0\xff"


def damaged(sound, seed):
    chance, data = random.Random(seed), bytearray(sound)
    if seed % 4 == 0:
        return bytes(data[: chance.randrange(len(data))])
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(len(data), chance.choice([130, len(data)])))
        data[at : at + chance.randrange(3)] = chance.choices(TYPED, k=chance.randrange(3))
    return bytes(data)


def samples(ecg, milliseconds):
    rows = [[round(n / 360, 3), *values] for n, values in enumerate(ecg[:230].tolist())]
    return {
        "rr.txt": "".join(f"{value}\n" for value in milliseconds[:40]),
        "rr16.csv": "".join(f"{n};{ms},5;N\n" for n, ms in enumerate(milliseconds[:40])).encode(
            "utf-16"
        ),
        "clock.txt": "".join(f"2024-01-31T12:00:{n:02}.5\n" for n in range(40)),
        "ecg.csv": "t,I,II\n" + "".join("{},{},{}\n".format(*row) for row in rows),
        "ecg.npy": np.array(rows[:40]),
        "ecg.xlsx": {"ECG": rows[:20]},
    }


@pytest.mark.parametrize(
    "name", ["rr.txt", "rr16.csv", "clock.txt", "ecg.csv", "ecg.npy", "ecg.xlsx"]
)
def test_damage_gives_a_consistent_recording_or_an_error_by_name(tmp_path, ecg, milliseconds, name):
    path = save(tmp_path / name, samples(ecg, milliseconds)[name])
    sound, messages = path.read_bytes(), []
    read_file(path)
    for seed in range(ROUNDS):
        path.write_bytes(damaged(sound, seed))
        skip_reason(Location.of(path))
        try:
            found = read_file(path)
        except RecordError as error:
            messages.append(str(error))
        else:
            assert found.stored.size or min(found.intervals) >= 0
    assert messages
    assert all(message.startswith(f"{name}: ") and "; " in message for message in messages)


def test_damaged_intervals_that_are_read_are_those_in_the_file(tmp_path, milliseconds):
    sound = ("RR\n" + "".join(f"{value / 1000:.3f}\n" for value in milliseconds[:900])).encode()
    compared = 0
    for seed in range(ROUNDS):
        content = b"RR\n0.800\n" + damaged(sound[3:], seed)
        with suppress(RecordError):
            found = read_file(save(tmp_path / "rr.txt", content))
            cells = [line.strip(b' \t\0"').decode("latin-1") for line in content.splitlines()[1:]]
            cells = [part for cell in cells if cell[:1] != "#" for part in re.split("[ ,;]", cell)]
            written = [Decimal(c) * 10**9 for c in cells if c.strip("-.")]
            assert [n for n in found.intervals if n] == [round(n) for n in written if round(n)]
            compared += 1
    assert compared > ROUNDS / 4


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_damaged_metadata_is_read_or_refused_by_name(tmp_path, suffix):
    rows = [["record", "group", "age"], *([f"{n:05}", "chf", n + 0.5] for n in range(9))]
    text = "".join('{},"{}",{}\n'.format(*row) for row in rows)
    path = save(tmp_path / f"subjects.{suffix}", text if suffix == "csv" else {"a": rows})
    sound, messages = path.read_bytes(), []
    for seed in range(2 * ROUNDS):
        path.write_bytes(damaged(sound, seed))
        try:
            read_metadata(Location.of(path)).join([("db", "00001")])
        except UsageError as error:
            messages.append(str(error))
    assert messages
    assert all(path.name in message for message in messages)


def test_a_line_of_a_control_character_among_commas_is_refused_by_name(read):
    with pytest.raises(RecordError, match=r"a\.csv: .*line"):
        read("n,RR\n1,800\n2,790\n3,810\n\x1e\n4,805\n")


def test_a_heading_on_the_one_line_that_holds_all_the_values_is_refused():
    with pytest.raises(RecordError, match="line 1 mixes text with numbers"):
        infer_layout([(1, [cell]) for cell in ("[x", "614", "828", "912", "975")])
