"""Fuzz the ISHNE reader with atheris. Any error but a refusal by name is a fault.

python -m tests.fuzz.ishne CORPUS -max_total_time=600 -rss_limit_mb=2048 -timeout=20
"""

from tests.fuzz.binary import FOLDER, fuzz
from tests.readers import files

FLAGS = [{}, {"allow_truncated": True}, {"beat_annotator": "none"}]


def seeds():
    events = [("N", 90), ("N", 0), ("V", 0), ("X", 5), ("P", 80), ("!", 65535), ("N", 9)]
    beats = files.write_ishne_beats(FOLDER / "r.ann", 3, events).read_bytes()
    for fields in ({}, {"leads": (0, 1), "text": b"free text"}, {"size": 80, "nanovolts": -9}):
        signal = files.write_ishne(FOLDER / "r.ecg", files.noise(40), **fields).read_bytes()
        yield from ([signal], [signal, beats])
    yield b"", beats


if __name__ == "__main__":
    fuzz(["r.ecg", "r.ann"], FLAGS, seeds())
