"""Nothing is taken for an ECG or for beats without evidence, and real ECGs always have it."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from gpusym.readers import Calibration, Channel, Recording
from gpusym.readers.evidence import NoEvidenceError, channel_claim, doubt_of_beats, judge_channels
from gpusym.series.channels import choose_channels, ecg_leads, warn_of_other_signals
from tests.readers.tables.conftest import read_file, save

DATABASES = ["cudb", "vfdb", "mitdb", "svdb", "nsrdb-excerpt", "chfdb-excerpt"]


def recording_of(signals, fs, units="mV", block=5000):
    """Signals by name, stored in thousandths and given in blocks."""
    stored = [
        np.nan_to_num(np.rint(1000.0 * x), nan=-(2**31)).astype("i4") for x in signals.values()
    ]
    scale = (Calibration(0, 1000, 0),)
    channels = [
        Channel(name, fs, len(stored[0]), units, "int32", scale, -(2**31)) for name in signals
    ]

    def blocks():
        for start in range(0, len(stored[0]), block):
            yield from ((number, x[start : start + block]) for number, x in enumerate(stored))

    return Recording(tuple(channels), blocks)


def leads_of(signals, fs, **options):
    return ecg_leads(judge_channels(recording_of(signals, fs, **options)).channels)


@pytest.mark.parametrize(
    "name",
    "ECG|ecg_raw|EKG1|MLII|II|aVR|V5|V|V4R|MCL1|CM5|Lead I|EEG EKG1-REF|ECG chest|EcgWaveform"  # noqa: SIM905
    "|S_ECG_LL-RA_24BIT_CAL|ECG (.5 - 35 Hz)|E-S".split("|"),
)
def test_these_names_say_ecg(name):
    assert channel_claim(name).is_ecg


@pytest.mark.parametrize(
    "name",
    "EEG Fpz-Cz|Fp1-F7|C3-A2|Cz|EOG left|Chin1|RESP|ECG_RESP|ECG_Rate|ECG Quality|Lead off|acc_x"  # noqa: SIM905
    "|AccelerometerZ|X [mg]|PLETH|ppg0|SpO2|ABP|Steps|Axis1|nSeq|EDA|Temp|gyroX".split("|"),
)
def test_these_names_say_something_else(name):
    assert channel_claim(name).other


def test_well_named_channels_are_not_read():
    named = recording_of({"RESP": np.zeros(9), "II": np.zeros(9)}, 250)
    unreadable = Recording(named.channels, lambda: pytest.fail("samples were read"))
    assert ecg_leads(judge_channels(unreadable).channels) == [1]


@pytest.mark.parametrize("database", DATABASES)
def test_every_real_lead_shows_itself_without_its_name(data, database):
    headers = sorted((data / database).glob("*.hea"))
    assert headers
    for header in headers:
        record = wfdb.rdrecord(str(header.with_suffix("")))
        unnamed = {f"ch{n}": x for n, x in enumerate(record.p_signal.T)}
        assert leads_of(unnamed, record.fs, block=1 << 18) == list(range(record.n_sig)), header


@pytest.mark.parametrize(
    ("record", "second"),
    [
        ("cudb/cu01", 220),
        ("cudb/cu03", 470),
        ("cudb/cu07", 190),
        ("cudb/cu10", 320),
        ("mitdb/102", 100),
        ("mitdb/104", 600),
    ],
)
@settings(max_examples=5)
@given(st.integers(0, 2000), st.sampled_from([1, -1]), st.floats(-5, 5))
def test_half_a_minute_of_fibrillation_or_pacing_is_an_ecg(
    data, record, second, shift, sign, level
):
    fs = wfdb.rdheader(str(data / record)).fs
    start = second * fs + shift
    x = wfdb.rdrecord(str(data / record), start, start + 30 * fs).p_signal[:, 0]
    assert leads_of({"ch1": sign * x + level}, fs) == [0]


def other_signal(kind, fs, seconds, chance):
    """Synthetic signals of the kinds that are recorded beside an ECG."""
    t = np.arange(seconds * fs) / fs
    noise = chance.normal(size=len(t))
    phase = (t * chance.uniform(0.8, 1.8) + 0.03 * np.sin(t)) % 1
    pink = np.fft.irfft(
        np.fft.rfft(noise) / np.maximum(np.fft.rfftfreq(len(t), 1 / fs), 0.3) ** 0.6
    )
    alpha = signal.sosfilt(signal.butter(2, [8, 12], "band", fs=fs, output="sos"), noise[::-1])
    return {
        "noise": noise,
        "drift": noise.cumsum() / 10,
        "breathing": np.sin(t * chance.uniform(1, 3)) + noise / 50,
        "hum": np.sin(2 * np.pi * t * chance.uniform(1, 40)) + noise / 50,
        "walking": np.sin(4 * np.pi * phase) + 0.4 * np.sin(8 * np.pi * phase) + noise / 5 + 9.8,
        "brain": (pink / pink.std() + alpha / alpha.std()) / 50,
        "pulse": np.exp(-(((phase - 0.25) / 0.1) ** 2))
        + 0.4 * np.exp(-(((phase - 0.55) / 0.12) ** 2)),
        "muscle": noise * (0.1 + (phase < 0.2)),
        "counter": np.arange(len(t)) % 256,
        "trigger": 5.0 * (phase < 0.03),
        "steps": chance.poisson(1, len(t)),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    "noise drift breathing hum walking brain pulse muscle counter trigger steps".split(),  # noqa: SIM905
)
@settings(max_examples=15)
@given(st.sampled_from([100, 128, 250, 500]), st.sampled_from([10, 30, 60]), st.integers(0, 999))
def test_another_signal_is_no_ecg_even_without_a_name(kind, fs, seconds, seed):
    x = other_signal(kind, fs, seconds, np.random.default_rng(seed))
    assert leads_of({"ch1": x}, fs) == []


def test_what_is_passed_over_has_a_reason_and_can_be_named():
    noise = np.random.default_rng(0).normal(size=2500)
    channels = judge_channels(recording_of({"C3-A2": noise, "aux": noise}, 250)).channels
    with pytest.raises(
        NoEvidenceError, match=r"C3-A2 is named as an EEG; aux shows neither.*--channel"
    ):
        choose_channels(channels, [])
    assert choose_channels(channels, ["aux"]) == [1]


def test_all_is_every_channel_and_leads_are_the_ecgs(caplog):
    channels = recording_of(dict.fromkeys(["RESP", "I", "II"], np.zeros(9)), 250).channels
    assert choose_channels(channels, ["all"]) == [0, 1, 2]
    assert choose_channels(channels, ["leads"]) == [1, 2]
    warn_of_other_signals([channels], ["all"])
    assert "no ECG (RESP)" in caplog.text


def test_a_flat_line_is_a_lead_only_if_it_is_alone():
    flat, noise = np.zeros(2500), np.random.default_rng(0).normal(size=2500)
    assert leads_of({"a": flat}, 250) == [0]
    assert leads_of({"a": flat, "b": noise}, 250) == []


@pytest.mark.parametrize(("seconds", "annotator"), [(60, "lab"), (30, "atr"), (0.8, "apn")])
def test_labels_of_stretches_are_no_beats(seconds, annotator):
    assert doubt_of_beats(np.arange(50) * round(100 * seconds), 100, annotator)


UNRELATED = {
    "price": lambda c, n: c.uniform(300, 2000, n).round(2),
    "visitors": lambda c, n: c.poisson(800, n),
    "stage": lambda c, n: c.integers(0, 5, n),
    "Steps": lambda c, n: c.poisson(1, n),
    "ratio": lambda c, n: c.normal(0.9, 0.1, n).round(3),
    "change": lambda c, n: c.normal(0, 1, n).round(3),
    "Pressure (hPa)": lambda c, n: (1000 + c.normal(size=n).cumsum()).round(1),
    "rating": lambda c, n: c.integers(1, 4, n),
    "QT interval": lambda c, n: c.normal(400, 20, n).round(),
    "total_sales": lambda c, n: c.poisson(800, n).cumsum(),
    "HR": lambda c, n: c.integers(60, 90, n),
    "duration_days": lambda c, n: c.exponential(20, n).round(1),
}
AXES = {
    "none": lambda n: None,
    "row": lambda n: range(n),
    "time": lambda n: 30 * np.arange(n),
    "date": lambda n: pd.date_range("2024-01-31", periods=n, freq="min"),
}


@settings(max_examples=80)
@given(
    st.lists(st.sampled_from([*UNRELATED]), min_size=1, max_size=3, unique=True),
    st.sampled_from([*AXES]),
    st.sampled_from([12, 300]),
    st.sampled_from([None, 250]),
    st.integers(0, 999),
)
def test_an_unrelated_table_gives_neither_beats_nor_a_lead(tmp_path, names, axis, count, fs, seed):
    chance = np.random.default_rng(seed)
    table = pd.DataFrame({name: UNRELATED[name](chance, count) for name in names})
    if axis != "none":
        table.insert(0, axis, AXES[axis](count))
    path = save(tmp_path / "a.csv", table.to_csv(index=False))
    with pytest.raises(NoEvidenceError):
        choose_channels(beatless(read_file(path, fs=fs).recording).channels, [])


def test_a_list_of_events_is_no_list_of_intervals(tmp_path):
    rows = "".join(f"{2.0 * n}\t0.5\tgo\n" for n in range(60))
    with pytest.raises(NoEvidenceError):
        read_file(save(tmp_path / "events.tsv", "onset\tduration\ttrial_type\n" + rows))


def beatless(recording):
    assert recording.beats is None
    return recording


@pytest.mark.parametrize("name", ["Herzschlagabstand", "value", "Интервалы"])
def test_real_intervals_show_themselves_under_any_name(tmp_path, data, name):
    for path in sorted((data / "chf2db-rr").glob("*.txt")):
        lines = path.read_text().split()[:1500]
        found = read_file(save(tmp_path / "a.csv", "\n".join([name, *lines])))
        assert len(found.intervals) == len(lines)


@pytest.mark.parametrize("flags", [{"column": "b"}, {"content": "ecg"}])
def test_a_flag_makes_a_lead_of_any_column(tmp_path, flags):
    noise = np.random.default_rng(0).normal(size=(2500, 2)).round(3)
    path = save(tmp_path / "a.csv", pd.DataFrame(noise, columns=["acc", "b"]).to_csv(index=False))
    assert ecg_leads(read_file(path, fs=250).recording.channels) == []
    channels = read_file(path, fs=250, **flags).recording.channels
    assert [channels[number].name for number in ecg_leads(channels)] == ["b"]


def test_a_flag_makes_intervals_of_any_column(tmp_path):
    path = save(tmp_path / "a.csv", "steps,score\n1,800\n0,790\n")
    assert read_file(path, column="score").intervals == [800 * 10**6, 790 * 10**6]
