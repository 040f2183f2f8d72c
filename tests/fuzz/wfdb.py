"""Fuzz the WFDB reader with atheris. Any error but a refusal by name is a fault.

python -m tests.fuzz.wfdb CORPUS -max_total_time=600 -rss_limit_mb=2048 -timeout=20
"""

from tests.fuzz.binary import fuzz
from tests.readers.files import annotation_bytes, noise

FLAGS = [{}, {"allow_truncated": True}, {"beat_annotator": "atr", "rhythm_annotator": "atr"}]
ANNOTATIONS = [
    [(4, "+", "(N"), (9, "N"), (9, "N"), (200, "V"), (201, "["), (300, "]"), (400, "+", ")")],
    [(-3, "N"), (0, '"', "(AFIB"), (5, "~", 0x13), (8, "~", -1), (9, "+", "(NOISE"), (20, "~")],
    [(0, '"', "## time resolution: 10"), (0, "N"), (600, "V"), (1200, "N"), (2400, "N")],
    [(0, '"', "## annotation type definitions"), (0, '"', "5 z mine"), (1, "V"), (70, "N", "(B")],
]
SEGMENTED = [
    b"m/3 2 250 54 9:00:00\nr 24\n~ 6\nr 24\n",
    b"m/3 2 250\nl 0\nr 24\nq 5\n",
]
LAYOUT = b"l 3 250 0\n~ 0 1/uV 12 0 0 0 0 II\n~ 0 200 12 0 0 0 0 I\n~ 0 1 8 0 0 0 0 V1\n"


def header(form):
    return (
        f"r 2 250/360(0) 24 23:59:01.5 01/02/2003\nr.dat {form} 200(3)/mV 12 0 -5 77 0 I\n"
        f"r.dat {form} 1e2/uV 11 1024 9 -1 0 II\n# 69 M\n# Age: 5 Sex: F NYHA: II\n# Dx: 1,2\n"
    ).encode()


def seeds():
    samples = noise(60).tobytes()
    for number, form in enumerate(("8", "16", "16x2:1+4", "61", "212", "80", "311", "516")):
        yield header(form), samples, annotation_bytes(*ANNOTATIONS[number % len(ANNOTATIONS)])
    for events in ANNOTATIONS:
        yield b"r 0 250\n", b"", annotation_bytes(*events)
    for master in SEGMENTED:
        yield header("16"), samples, b"", master, LAYOUT


if __name__ == "__main__":
    fuzz(["r.hea", "r.dat", "r.atr", "m.hea", "l.hea"], FLAGS, seeds())
