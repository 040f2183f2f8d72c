"""Write small synthetic records, and read any record whole."""

import binascii
import struct
import tracemalloc
from dataclasses import dataclass

import edfio
import numpy as np

from gpusym.readers import ReadOptions, Recording, discover, open_recording
from gpusym.storage import Location

ANNOTATION_CODES = {"N": 1, "V": 5, "A": 8, "s": 18, "~": 14, '"': 22, "+": 28, "[": 32, "]": 33}


@dataclass
class Read:
    recording: Recording
    stored: list[np.ndarray]

    def physical(self, number):
        channel, stored = self.recording.channels[number], self.stored[number]
        values = np.empty(len(stored))
        for part in channel.calibrations:
            values[part.start :] = (stored[part.start :] - float(part.baseline)) / part.gain
        return np.where(stored == channel.invalid, np.nan, values)


def find(*paths, **options):
    return discover([Location.of(path) for path in paths], ReadOptions(**options))


def read(path, **options):
    """Read the one record at a path, holding the reader to what its channels promise."""
    (source,) = find(path, **options).records
    with open_recording(source, ReadOptions(**options)) as recording:
        blocks = [[] for _ in recording.channels]
        for number, samples in recording.blocks():
            assert samples.dtype == recording.channels[number].dtype
            blocks[number].append(samples)
    stored = [np.concatenate(parts) for parts in blocks]
    assert [len(samples) for samples in stored] == [c.length for c in recording.channels]
    return Read(recording, stored)


def count_samples_and_peak_bytes(path):
    (source,) = find(path).records
    tracemalloc.start()
    try:
        with open_recording(source, ReadOptions()) as recording:
            total = sum(len(samples) for _, samples in recording.blocks())
        return total, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def noise(frames, leads=2, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, (frames, leads)).astype("<i2")


def write_wfdb(record, samples=None, *, fs=250, gain="200/mV", names=("I", "II", "III")):
    """Write frames × leads in format 16, and return the header's path."""
    samples = noise(100) if samples is None else samples
    record.parent.mkdir(parents=True, exist_ok=True)
    samples.astype("<i2").tofile(f"{record}.dat")
    lines = [f"{record.name} {samples.shape[1]} {fs} {len(samples)}"]
    lines += [
        f"{record.name}.dat 16 {gain} 12 0 {lead[0]} {lead.sum(dtype=np.int16)} 0 {name}"
        for lead, name in zip(samples.T, names, strict=False)
    ]
    header = record.with_name(f"{record.name}.hea")
    header.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return header


def annotation_bytes(*events):
    """Encode (tick, symbol, *more) as WFDB's annot(5) lays down.

    After the symbol, a text is the note, a number the subtype, and a number in a list the lead.
    """
    data, now = b"", 0
    for tick, symbol, *more in events:
        step, now = tick - now, tick
        if not 0 <= step < 1024:
            data += struct.pack("<HhH", 59 << 10, step >> 16, step & 0xFFFF)
            step = 0
        data += struct.pack("<H", ANNOTATION_CODES[symbol] << 10 | step)
        for field in more:
            if isinstance(field, int):
                data += struct.pack("<H", 61 << 10 | field % 1024)
            elif isinstance(field, list):
                data += struct.pack("<H", 62 << 10 | field[0])
            else:
                data += struct.pack("<H", 63 << 10 | len(field))
                data += field.encode("latin-1") + b"\0" * (len(field) % 2)
    return data + b"\0\0"


def ishne_header(signature, size, *, fs=250, leads=(5, 6), nanovolts=5000, text=b""):
    """A header for the made-up patient Zzfirst Zzlast, female, born on 2 June 1950."""
    fields = struct.pack("<4ih", len(text), size, 522, 522 + len(text), 1)
    fields += struct.pack("<40s40s20s", b"Zzfirst", b"Zzlast", b"ZZ-4711")
    fields += struct.pack("<14h", 2, 0, 2, 6, 1950, 1, 6, 2020, 1, 6, 2020, 8, 0, 0)
    fields += struct.pack("<13h", len(leads), *leads, *[-9] * (12 - len(leads)))
    fields += struct.pack("<24h", *[1] * 12, *[nanovolts] * 12)
    fields += struct.pack("<h40sh248x", 0, b"digital", fs) + text
    return signature + struct.pack("<H", binascii.crc_hqx(fields, 0xFFFF)) + fields


def write_ishne(path, samples, size=None, **fields):
    header = ishne_header(b"ISHNE1.0", len(samples) if size is None else size, **fields)
    path.write_bytes(header + samples.astype("<i2").tobytes())
    return path


def write_ishne_beats(path, start, events, **fields):
    body = b"".join(struct.pack("<ccH", label.encode(), b" ", step) for label, step in events)
    path.write_bytes(ishne_header(b"ANN  1.0", 0, **fields) + struct.pack("<I", start) + body)
    return path


def edf_signal(samples, fs, label="ECG", units="mV", kind=edfio.EdfSignal):
    """Store these 12-bit integers as they are, at 200 to a unit."""
    return kind(
        samples / 200,
        fs,
        label=label,
        physical_dimension=units,
        physical_range=(-10.24, 10.235),
        digital_range=(-2048, 2047),
    )
