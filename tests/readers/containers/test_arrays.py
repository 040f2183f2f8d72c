"""Recordings among the arrays of MATLAB and HDF5 files."""

import random
import struct
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io

from gpusym.errors import RecordError, UsageError
from gpusym.readers import containers
from gpusym.readers.containers.matlab import read_matlab
from gpusym.readers.evidence import NoEvidenceError
from gpusym.storage import Location
from tests.readers.files import find, noise, read, write_wfdb

INTERVALS = 800 + np.arange(300) * 7 % 50
TIME = np.arange(7200) / 360
LAYOUTS = {
    "wfdb2mat": lambda x: {"val": x[None, :], "fs": 360},
    "column": lambda x: {"ECG": x[:, None] * 1.0, "Fs": 360.0, "notes": "rest"},
    "struct": lambda x: {"rec": {"ecg": {"data": x, "sampling_rate": 360}, "age": 50}},
    "times beside it": lambda x: {"t": TIME, "ecg": x},
    "times in its matrix": lambda x: {"ecg": np.column_stack([TIME, x])},
    "rates of their own": lambda x: {
        "eeg": noise(7200)[:, 0],
        "eeg_fs": 100,
        "ecg": x,
        "fs_ecg": 360,
    },
    "longer signals": lambda x: {"acc": noise(9000, 3), "ecg": x, "rr": INTERVALS, "srate": 360},
}


def save_hdf5(path, variables, **options):
    def fill(group, variables):
        for name, value in variables.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w", **options) as file:
        fill(file, variables)
    return path


def save_matlab(path, variables, **options):
    scipy.io.savemat(path, variables, **options)
    return path


SAVERS = {
    "MATLAB 6": lambda folder, variables: save_matlab(folder / "r.mat", variables),
    "MATLAB 7": lambda folder, v: save_matlab(folder / "r.mat", v, do_compression=True),
    "HDF5": lambda folder, variables: save_hdf5(folder / "r.h5", variables),
}


@pytest.fixture
def lead(ecg):
    return ecg[:7200, 0]


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    return lambda variables: SAVERS[request.param](tmp_path, variables)


def assert_holds(found, lead):
    (channel,) = found.recording.channels
    assert channel.fs == pytest.approx(360)
    assert np.array_equal(found.stored[0], lead)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_ecg_and_its_rate_are_found(save, lead, layout):
    assert_holds(read(save(layout(lead)).parent), lead)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_has_a_lead_for_each_short_side(save, ecg, transposed):
    found = read(save({"data": ecg.T if transposed else ecg, "fs": 360}))
    assert np.array_equal(np.column_stack(found.stored), ecg)


@pytest.mark.parametrize(("others", "flags"), [({}, {}), ({"ecg": TIME}, {"content": "rr"})])
def test_intervals_are_read(save, others, flags):
    beats = read(save({"RR": INTERVALS / 1000, **others}), **flags).recording.beats
    assert np.array_equal(np.diff(beats.ticks) * 1000 / beats.rate, INTERVALS)


def test_with_no_rate_the_flag_is_asked_for(save, lead):
    with pytest.raises(RecordError, match=r"r\.\w+: .*--fs"):
        read(save({"ecg": lead}))
    assert_holds(read(save({"ecg": lead}), fs=360), lead)


def test_between_two_ecgs_the_user_chooses(save, lead):
    path = save({"rest": {"ecg": lead[::-1]}, "tilt": {"ecg": lead, "t": TIME}})
    with pytest.raises(RecordError, match=r"'rest/ecg'.*'tilt/ecg'.*--column"):
        read(path)
    assert_holds(read(path, column="tilt.ecg"), lead)


def test_naming_a_matrix_does_not_make_a_lead_of_its_times(save, lead):
    assert_holds(read(save({"m": np.column_stack([TIME, lead])}), column="m"), lead)


def test_a_file_of_other_things_is_no_failure(save):
    with pytest.raises(NoEvidenceError, match="no plain array"):
        read(save({"weights": np.ones((100, 100)), "volume": np.ones((9, 9, 9)), "title": "x"}))


def test_nor_are_numbers_that_neither_a_name_nor_a_rate_explains(save):
    with pytest.raises(NoEvidenceError, match=r"r\.\w+: "):
        read(save({"scores": np.random.default_rng(0).random((200, 3))}))


def test_another_signal_keeps_its_name_so_that_it_is_not_taken_for_an_ecg(save):
    channels = read(save({"acc": noise(900, 3), "fs": 100})).recording.channels
    assert [channel.name for channel in channels] == ["acc 1", "acc 2", "acc 3"]


class TestMatlab:
    def test_version_4(self, tmp_path, lead):
        assert_holds(
            read(save_matlab(tmp_path / "r.mat", {"val": lead, "fs": 360}, format="4")), lead
        )

    def test_version_7_3(self, tmp_path, lead):
        name = np.array([list(b"MLII")], "u2").T
        variables = {"data": lead[None, :] * 1.0, "fs": [[360.0]], "label": name}
        path = save_hdf5(tmp_path / "r.mat", variables, userblock_size=512)
        with h5py.File(path, "a") as file:
            file["label"].attrs["MATLAB_class"] = np.bytes_("char")
        found = read(path)
        assert_holds(found, lead)
        assert found.recording.channels[0].name == "MLII"

    @pytest.mark.parametrize("kind", [str, object], ids=["characters", "cells"])
    def test_biopacs_export(self, tmp_path, lead, kind):
        labels, units = np.array(["RSP100C", "ECG"], kind), np.array(["Volts", "uV"], kind)
        data = np.column_stack([noise(7200)[:, 0], lead])
        variables = {"data": data, "labels": labels, "units": units, "isi": 2, "isi_units": "ms"}
        found = read(save_matlab(tmp_path / "r.mat", variables))
        last = found.recording.channels[-1]
        assert (last.name, last.units, last.fs) == ("ECG", "uV", 500)
        assert np.array_equal(found.stored[-1], lead)

    def test_labcharts_export_is_cut_into_its_channels(self, tmp_path, lead):
        variables = {
            "data": np.concatenate([noise(1000)[:, 0], lead]),
            "titles": ["Pressure", "Spare", "ECG"],
            "datastart": [[1], [-1], [1001]],
            "dataend": [[1000], [-1], [8200]],
            "samplerate": [[50], [0], [360]],
        }
        assert_holds(read(save_matlab(tmp_path / "r.mat", variables)), lead)

    @pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
    def test_every_type_of_number_comes_back_as_scipy_wrote_it(self, tmp_path, dtype):
        values = np.arange(-6, 6).reshape(3, 4).astype(dtype)
        cells = np.array([{"x": values}, "text", values[0, 0]], object)
        variables = {"cells": cells, "complex": values * 1j, "mask": values > 0}
        found = read_matlab(Location.of(save_matlab(tmp_path / "r.mat", variables)))
        assert list(found.arrays) == ["cells/1/x"]
        assert np.array_equal(found["cells/1/x"], values)
        assert (found.texts, found["cells/3"]) == ({"cells/2": ["text"]}, float(values[0, 0]))

    @pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
    def test_damage_ends_in_a_refusal_or_a_read(self, tmp_path, options):
        nested = (
            {} if options.get("format") else {"s": {"a": "abc", "c": np.array(["a", 1], object)}}
        )
        path = save_matlab(tmp_path / "r.mat", {"x": np.arange(8.0), **nested}, **options)
        whole, rng, reads = path.read_bytes(), random.Random(0), 0
        for _ in range(300):
            at = rng.randrange(len(whole))
            path.write_bytes(whole[:at] + rng.randbytes(1) + whole[at + 1 :] * (rng.random() < 0.8))
            with suppress(RecordError):
                reads += bool(read_matlab(Location.of(path)))
        assert 0 < reads < 300

    def test_a_variable_may_not_unpack_beyond_the_limit(self, tmp_path):
        packed = zlib.compress(struct.pack("<II", 14, 10**9) + bytes(1000))
        header = save_matlab(tmp_path / "r.mat", {}).read_bytes()
        (tmp_path / "r.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
        with pytest.raises(RecordError, match="would unpack to 1,000,000,000 bytes"):
            read(tmp_path / "r.mat")


class TestHdf5:
    def test_attributes_give_the_rate_and_units_of_records(self, tmp_path, lead):
        with h5py.File(tmp_path / "r.hdf5", "w") as file:
            file["device/raw"] = np.rec.fromarrays([np.arange(7200), lead], names="nSeq,ECG")
            file["device"].attrs["sampling rate"] = 360
            file["device/raw"].attrs["unit"] = "uV"
        found = read(tmp_path / "r.hdf5")
        assert_holds(found, lead)
        assert found.recording.channels[0].units == "uV"

    def test_no_other_file_is_read_on_its_word(self, tmp_path, lead):
        other = save_hdf5(tmp_path / "other.h5", {"ecg": lead})
        lead.tofile(tmp_path / "raw")
        layout = h5py.VirtualLayout(lead.shape, lead.dtype)
        layout[:] = h5py.VirtualSource(other, "ecg", lead.shape)
        with h5py.File(tmp_path / "r.h5", "w") as file:
            file["ecg1"] = h5py.ExternalLink(other, "ecg")
            file.create_dataset("ecg2", lead.shape, lead.dtype, external=str(tmp_path / "raw"))
            file.create_virtual_dataset("ecg3", layout)
        with pytest.raises(NoEvidenceError):
            read(tmp_path / "r.h5", fs=360)

    def test_an_array_may_not_be_far_larger_than_its_file(self, tmp_path):
        with h5py.File(tmp_path / "r.h5", "w") as file:
            file.create_dataset("ecg", (10**12,), "i2", chunks=(1000,))
        with pytest.raises(RecordError, match=r"r\.h5: .*'ecg'.*limit"):
            read(tmp_path / "r.h5", fs=360)

    def test_a_file_that_is_cut_off_fails_by_name(self, tmp_path, lead):
        path = save_hdf5(tmp_path / "r.h5", {"ecg": lead})
        path.write_bytes(path.read_bytes()[:-100])
        with pytest.raises(RecordError, match=r"r\.h5: .*damaged"):
            read(path)


class TestInFolders:
    def test_copies_of_records_and_unlisted_files_are_passed_over(self, tmp_path, lead):
        for name in ("a.mat", "b.mat"):
            save_matlab(tmp_path / name, {"ecg": lead, "fs": 360})
        write_wfdb(tmp_path / "a")
        assert [(r.name, r.format) for r in find(tmp_path).records] == [
            ("a", "wfdb"),
            ("b", "matlab"),
        ]
        (tmp_path / "RECORDS").write_text("a\n")
        assert [record.name for record in find(tmp_path).records] == ["a"]
        assert_holds(read(tmp_path / "a.mat"), lead)

    @pytest.mark.parametrize(("name", "extra"), [("r.h5", "hdf5"), ("r.fit", "fit")])
    def test_a_library_that_is_absent_is_named(self, tmp_path, monkeypatch, name, extra):
        monkeypatch.setattr(containers, "find_spec", lambda library: None)
        (tmp_path / name).write_bytes(b"\1")
        with pytest.raises(UsageError, match=rf"gpusym\[{extra}\]"):
            find(tmp_path)
        with pytest.raises(RecordError, match=rf"{name}: .*gpusym\[{extra}\]"):
            read(tmp_path / name)

    def test_biopacs_own_files_are_refused_with_a_way_to_convert(self, tmp_path):
        (tmp_path / "r.acq").write_bytes(bytes(range(256)))
        for source in (tmp_path, tmp_path / "r.acq"):
            with pytest.raises(UsageError, match=r"r\.acq.*BIOPAC.*save it as EDF or MATLAB"):
                find(source)
