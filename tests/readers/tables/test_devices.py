"""Files laid out as makers lay them out, filled with the same real samples and intervals."""

import gzip
import json
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from gpusym.series.channels import choose_channels
from tests.readers.tables.conftest import read_file, save

TEN_THIRTY = 37_800


def rows(counts, form, fs=360):
    """A row a sample: its number, time, value ``x``, and a slow wave ``w`` that is no ECG."""
    start = pd.Timestamp("2024-01-31 10:30")
    return "".join(
        form.format(
            n=n,
            seq=n % 16,
            t=n / fs,
            ms=1000 * n / fs,
            minutes=n / fs / 60,
            ns=round(1e9 * n / fs) + 599_616_000 * 10**9,
            unix=round(1e9 * n / fs) + start.value,
            clock=f"10:30:{n / fs:06.3f}",
            x=x,
            w=round(300 * np.sin(n / 200)),
        )
        + "\n"
        for n, x in enumerate(counts)
    )


def opensignals(*devices):
    described = {
        f"00:0{at}": {
            "sensor": sensors,
            "column": ["nSeq", "I1", *(f"A{n + 1}" for n in range(len(sensors)))],
            "sampling rate": 360,
            "time": "10:30:0.0",
            "position": at,
        }
        for at, sensors in enumerate(devices)
    }
    return f"# OpenSignals Text File Format\n# {json.dumps(described)}\n# EndOfHeader\n"


ECGS = {
    "OpenSignals": lambda x: opensignals(["EDA", "ECG"]) + rows(x, "{seq}\t0\t{w}\t{x}\t"),
    "OpenSignals, sensors not set": lambda x: (
        opensignals(["RAW", "RAW"]) + rows(x, "{seq}\t0\t{w}\t{x}\t")
    ),
    "OpenSignals, two devices": lambda x: (
        opensignals(["XYZ"], ["ECG"]) + rows(x, "{n}\t0\t{w}\t{n}\t1\t{x}")
    ),
    "LabChart": lambda x: (
        "Interval=\t0.002777777778 s\nExcelDateTime=\t4.5e+04\t31/01/2024 10:30:00.000\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tFinger\tChannel 2\n"
        "Range=\t10.000 V\t2.000 mV\nUnitName=\tmmHg\t*\n"
        + rows(x, "{t:.6f}\t{w}\t{x}").replace("\n1.0", "\t#* Tilt\n1.0", 1)
    ),
    "AcqKnowledge": lambda x: (
        "study.acq\nRecording on: 2024-01-31 10:30:00.000\n2.777778 msec/sample\n2 channels\n"
        "RSP100C\nVolts\nECG100C\nmV\nmin\tCH1\tCH2\t\n\t3600\t3600\t\n"
        + rows(x, "{minutes:.6g}\t{w}\t{x}\t")
    ),
    "Apple Watch": lambda x: (
        'Name,\nDate of Birth,"1 Jan 1970"\nRecorded Date,2024-01-31 10:30:00 +0100\n'
        "Classification,Sinus Rhythm\nSample Rate,360 hertz\n\n\nLead,Lead I\nUnit,µV\n\n"
        + rows(x, "{x}.000")
    ),
    "Apple Watch in German": lambda x: (
        'Name,\nAufzeichnungsdatum,2024-01-31 10:30:00 +0100\nMessrate,"360,000 Hertz"\n\n'
        "Ableitung,Ableitung I\nEinheit,µV\n\n" + rows(x, '"{x},0"')
    ),
    "Polar Sensor Logger": lambda x: (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
        + rows(x, "2024-01-31T{clock};{ns};{ms:.6f};{x}")
    ),
    "ECGLogger": lambda x: (
        "time,ecg,hr,rr,marker\n"
        + "".join(
            line + ",72,830" * (n % 300 == 9) + "\n"
            for n, line in enumerate(rows(x, "{unix},{x}").split())
        )
    ),
    "Shimmer": lambda x: (
        '"sep=\t"\nS_82_Timestamp_Unix_CAL\tS_82_ECG_EMG_Status1_CAL\tS_82_ECG_RESP_24BIT_CAL\t'
        "S_82_ECG_LL-RA_24BIT_CAL\t\nms\tno_units\tmV\tmV\t\n"
        + "".join(
            f"{1706697000000 + 1000 * n / 360:.15E}\t128\t{n % 700}.5\t{v}\t\n"
            for n, v in enumerate(x)
        )
    ),
    "Zephyr": lambda x: "Time,EcgWaveform\n" + rows(x, "31/01/2024 {clock},{x}"),
}


@pytest.fixture(scope="module")
def counts(ecg):
    return np.rint(ecg[:, 0] * 200).astype(int).tolist()


def default_lead(found):
    (number,) = choose_channels(found.recording.channels, [])
    return found.recording.channels[number], found.physical[:, number]


@pytest.mark.parametrize("maker", ECGS)
def test_a_makers_ecg_is_found_with_its_rate_and_start(read, counts, maker):
    found = read(ECGS[maker](counts))
    channel, values = default_lead(found)
    assert values.tolist() == counts
    assert channel.fs == 360
    assert found.recording.start_time == pytest.approx(TEN_THIRTY, abs=1e-3)


def test_packets_that_a_counter_shows_to_be_lost_become_invalid_samples(read, counts):
    lines = ECGS["OpenSignals"](counts).splitlines(keepends=True)
    del lines[3 + 30 : 3 + 35]
    _, values = default_lead(read("".join(lines)))
    assert np.flatnonzero(np.isnan(values)).tolist() == [30, 31, 32, 33, 34]
    assert values[35:].tolist() == counts[35:]


@pytest.mark.parametrize("period", [16, 100, 256])
@pytest.mark.parametrize("header", ["", "a,b\n", "i,x\n"])
def test_a_counter_is_never_a_signal(read, counts, period, header):
    text = header + "".join(f"{n % period},{x}\n" for n, x in enumerate(counts))
    assert read(text, fs=360).physical.T.tolist() == [counts]


def test_a_column_of_opensignals_can_be_named_as_its_header_names_it(read, counts):
    found = read(ECGS["OpenSignals"](counts), column="A1")
    assert default_lead(found)[0].name == "EDA"


def test_a_watchs_rate_keeps_its_decimals(read, counts):
    text = "Name,\nSample Rate,512.508 hertz\nLead,Lead I\nUnit,µV\n\n" + rows(counts, "{x}.000")
    channel, _ = default_lead(read(text))
    assert (channel.fs, channel.units) == (512.508, "uV")


@pytest.mark.parametrize("sidecar", ["sub-01/beh/sub-01_task-a_physio.json", "task-a_physio.json"])
def test_bids_columns_are_described_beside_the_file_or_above_it(tmp_path, counts, sidecar):
    path = tmp_path / "sub-01" / "beh" / "sub-01_task-a_physio.tsv.gz"
    path.parent.mkdir(parents=True)
    save(path, gzip.compress(rows(counts, "{w}\t{w}\t{x}").encode()))
    fields = {"SamplingFrequency": 360, "Columns": ["respiratory", "cardiac", "cardiac2"]}
    save(tmp_path / sidecar, json.dumps(fields | {"cardiac2": {"Units": "uV"}}))
    save(tmp_path / "task-b_physio.json", json.dumps({"SamplingFrequency": 50}))
    channel, values = default_lead(read_file(path))
    assert (channel.name, channel.fs, channel.units) == ("cardiac2", 360, "uV")
    assert values.tolist() == counts


def column(values):
    return "".join(f"{value}\n" for value in values)


INTERVALS = {
    "Polar": lambda v: (
        "[Params]\nVersion=106\nStartTime=10:30:00.0\nInterval=238\n\n[HRZones]\n190\n180\n\n"
        f"[HRData]\n{column(v)}\n[Trip]\n900\n"
    ),
    "Firstbeat": lambda v: (
        f"[HEADER]\nSTARTTIME=31.01.2024 10:30.00\n[POINTS]\n[CUSTOM1]\n{column(v)}"
    ),
    "Empatica": lambda v: (
        "1706697000.000000, IBI\n"
        + "".join(f"{t / 1000},{m / 1000}\n" for t, m in zip(accumulate(v), v, strict=True))
    ),
    "Polar Sensor Logger": lambda v: (
        "Phone timestamp;RR-interval [ms]\n"
        + "".join(
            f"{(pd.Timestamp('2024-01-31 10:30') + pd.Timedelta(t, 'ms')).isoformat()};{m}\n"
            for t, m in zip(accumulate(v), v, strict=True)
        )
    ),
}


@pytest.mark.parametrize("maker", INTERVALS)
def test_a_makers_intervals_are_found_with_their_start(read, milliseconds, maker):
    found = read(INTERVALS[maker](milliseconds))
    assert found.intervals == [10**6 * value for value in milliseconds]
    assert found.recording.start_time == pytest.approx(TEN_THIRTY, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.hrm", "[Params]\nInterval=5\n[HRData]\n72\n75\n", "heart rates"),
        ("HR.csv", "1706697000.000000\n1.000000\n72.5\n73.0\n71.2\n", "heart rate"),
        ("EDA.csv", "1706697000.000000\n4.000000\n0.81\n0.82\n0.80\n", "skin conductance"),
        ("ACC.csv", "1706697000.0, 1706697000.0\n32.0, 32.0\n-1,64\n-2,63\n", "movement"),
        ("tags.csv", "1706697000.51\n1706697300.22\n1706697950.10\n", "too far apart"),
    ],
)
def test_a_makers_other_files_are_passed_over(read, name, text, reason):
    with pytest.raises(NoEvidenceError, match=reason):
        default_lead(read(text, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# OpenSignals Text File Format\n# {broken\n1\t2\n", "opensignals header.*--skip-rows"),
        ("Interval=\t0.001 s\nChannelTitle=\tECG\n", "labchart header"),
        ("[Params]\nInterval=238\n800\n", "polar header"),
        ('date,frequency,wearposition,signal\n2024,300,1,"[1,2]"\n', "Withings.*--fs"),
    ],
)
def test_a_makers_file_that_cannot_be_read_is_refused_by_name(read, text, message):
    with pytest.raises(RecordError, match=message):
        read(text)
