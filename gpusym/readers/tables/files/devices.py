"""Text formats that say what their columns are in a way of their own.

A device is a function in ``_DEVICES``. It knows its files by their first lines, and turns what
those say into a ``Declaration``. The rows are then read as any table's are. Most makers need
none, since they write an ordinary header.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from gpusym.readers.spelling import decode_text
from gpusym.readers.tables.grid.cells import is_number
from gpusym.readers.tables.names import Heading, Role, parse_heading, table_stem
from gpusym.readers.tables.stamps import time_of_day, unix_time_of_day
from gpusym.readers.tables.titles import Facts
from gpusym.storage import Location

_MOST_SIDECAR_BYTES = 1 << 20
_BIDS_DEPTH = 4  # data type, session, subject, data set
_UNREAD = Heading(role=Role.OTHER)
_TIME = parse_heading("time [s]")


@dataclass(frozen=True)
class Declaration:
    """The columns of the rows that follow the first ``header_lines`` lines.

    In a file that ``has_sections``, they end where the next ``[Section]`` begins.
    """

    maker: str
    header_lines: int
    headings: Sequence[Heading]
    separator: str | None = "\t"
    facts: Facts = field(default_factory=Facts)
    has_sections: bool = False


def recognise(lines: Sequence[str], file: Location) -> Declaration | None:
    """What a device declares of a file that starts with these trimmed lines, if any knows it."""
    for device in _DEVICES if len(lines) > 1 else ():
        try:
            if declaration := device(lines, file):
                return declaration
        except (
            ArithmeticError,
            AttributeError,
            LookupError,
            RecursionError,
            TypeError,
            ValueError,
        ) as error:
            maker = device.__name__.strip("_").replace("_", " ")
            raise RecordError(
                f"its {maker} header can't be read ({error!r:.100}); export it again, or pass "
                "--skip-rows, --column and --fs"
            ) from error
    return None


def _bids(lines: Sequence[str], file: Location) -> Declaration | None:
    """Rows with no header, described by a JSON file beside them or in a folder above."""
    if not all(is_number(cell) or cell == "n/a" for cell in lines[0].split("\t")):
        return None
    fields: dict[str, Any] = {}
    for sidecar in _sidecars(file):
        fields = json.loads(decode_text(sidecar.read(_MOST_SIDECAR_BYTES))) | fields
    if "Columns" not in fields:
        return None
    names = fields["Columns"]
    if len(names) != lines[0].count("\t") + 1:
        raise ValueError(f"the JSON file names {len(names)} columns, unlike the rows")
    headings = [parse_heading(name, fields.get(name, {}).get("Units", "")) for name in names]
    return Declaration("BIDS", 0, headings, facts=Facts(float(fields["SamplingFrequency"])))


def _sidecars(file: Location) -> list[Location]:
    """The nearest first. One further up applies if its name's parts are all among the file's."""
    stem = table_stem(file.name) or ""
    if not stem.endswith(("_physio", "_stim")):
        return []
    parts, folder, found = set(stem.split("_")), file.parent, []
    for _ in range(_BIDS_DEPTH):
        names = folder.names()
        fitting = (n for n in names if n.endswith(".json") and set(n[:-5].split("_")) <= parts)
        found += [folder / name for name in sorted(fitting, key=len, reverse=True)]
        if not re.fullmatch(r"(sub|ses)-\w+", folder.name) and folder != file.parent:
            break
        folder = folder.parent
    return found


def _opensignals(lines: Sequence[str], file: Location) -> Declaration | None:
    """PLUX and BITalino. Each device has a counter, digital lines, and a column a sensor."""
    if "opensignals" not in lines[0].lower() or "{" not in lines[1]:
        return None
    devices = json.loads(lines[1].lstrip("# ")).values()
    headings = []
    for device in sorted(devices, key=lambda each: each.get("position", 0)):
        columns, sensors = device["column"], device.get("sensor", [])
        own = len(columns) - len(sensors)
        headings += [
            parse_heading(c) if c == "nSeq" or not sensors else _UNREAD for c in columns[:own]
        ]
        for column, sensor in zip(columns[own:], sensors, strict=True):
            name = {"RAW": column, "XYZ": "ACC"}.get(sensor, sensor)
            headings.append(replace(parse_heading(name), text=str(column)))
    first, *others = devices
    if any(other["sampling rate"] != first["sampling rate"] for other in others):
        raise ValueError("the devices differ in rate")
    facts = Facts(float(first["sampling rate"]), time_of_day(first.get("time", "")))
    return Declaration("OpenSignals", 2, headings, None, facts)


def _polar(lines: Sequence[str], file: Location) -> Declaration | None:
    """An .hrm file has intervals if its ``Interval`` is 238, and else a rate every few seconds."""
    if lines[0] != "[Params]":
        return None
    start = lines.index("[HRData]") + 1
    fields = _fields(lines[:start])
    if fields["Interval"] != "238":
        raise NoEvidenceError("it holds heart rates, not RR intervals; record in R-R mode")
    facts = Facts(start_time=time_of_day(fields.get("StartTime", "")))
    return Declaration("Polar", start, [parse_heading("RR [ms]")], None, facts, True)


def _firstbeat(lines: Sequence[str], file: Location) -> Declaration | None:
    """Suunto's .sdf, which Firstbeat writes too, with a start such as 31.01.2024 10:30.15."""
    if lines[0] != "[HEADER]" or "[CUSTOM1]" not in lines:
        return None
    start = lines.index("[CUSTOM1]") + 1
    clock = _fields(lines[:start]).get("STARTTIME", "").rpartition(" ")[2].replace(".", ":", 2)
    facts = Facts(start_time=time_of_day(clock))
    return Declaration("Firstbeat", start, [parse_heading("RR [ms]")], None, facts, True)


def _empatica(lines: Sequence[str], file: Location) -> Declaration | None:
    """The E4 opens with its start. Then come timed intervals, or a rate and the samples."""
    start, *rest = (cell.strip() for cell in lines[0].split(","))
    clock = unix_time_of_day(float(start)) if re.fullmatch(r"\d+(\.\d*)?", start) else None
    if rest == ["IBI"] and (clock is not None or ":" in start):
        facts = Facts(start_time=time_of_day(start) if clock is None else clock)
        return Declaration("Empatica", 1, [_TIME, parse_heading("IBI [s]")], ",", facts)
    rate = re.fullmatch(r"(1|4|32|64)(\.0*)?(, ?\1\2?)*", lines[1])
    if clock is None or not rate or set(rest) - {start}:
        return None
    headings = [parse_heading(table_stem(file.name) or "")] * (1 + len(rest))
    return Declaration("Empatica", 2, headings, ",", Facts(float(rate[1]), clock))


def _labchart(lines: Sequence[str], file: Location) -> Declaration | None:
    """Lines of ``Key=`` with a cell a channel. The rows may open with a date and a time."""
    if not lines[0].startswith("Interval=\t"):
        return None
    start = [bool(re.match(r"\w+=", line)) for line in lines].index(False)
    fields = {key: value.split("\t") for key, value in _fields(lines[:start]).items()}
    step, unit = fields["Interval"][0].replace(",", ".").split()
    rate = float(f"{1 / float(step) * {'s': 1, 'ms': 1e3}[unit]:.7g}")
    spans = [span.rpartition(" ")[2] for span in fields.get("Range", [])]
    units = dict(enumerate(spans)) | {
        at: unit for at, unit in enumerate(fields.get("UnitName", [])) if unit != "*"
    }
    headings = [parse_heading(n, units.get(at, "")) for at, n in enumerate(fields["ChannelTitle"])]
    leading = len(lines[start].partition("#")[0].rstrip().split("\t")) - len(headings)
    facts = Facts(rate, time_of_day(fields.get("ExcelDateTime", [""])[-1]))
    return Declaration("LabChart", start, [_UNREAD, _TIME][2 - leading :] + headings, "\t", facts)


def _acqknowledge(lines: Sequence[str], file: Location) -> Declaration | None:
    """A step, a name and a unit for each channel, the columns' numbers, and their lengths."""
    top = next((at for at, line in enumerate(lines[:6]) if line.endswith("sec/sample")), None)
    if top is None or not (count := re.fullmatch(r"(\d+) channels?", lines[top + 1])):
        return None
    step, unit = lines[top].replace(",", ".").split()
    rate = float(f"{1 / float(step) * {'sec/sample': 1, 'msec/sample': 1e3}[unit]:.6g}")
    end = top + 2 + 2 * int(count[1])
    described = lines[top + 2 : end]
    headings = [parse_heading(n, u) for n, u in zip(described[::2], described[1::2], strict=True)]
    separator = "," if "," in lines[end] else "\t"
    if "CH" in lines[end]:
        # The times are rounded too coarsely to tell more than the step does.
        headings = [_UNREAD] * (not lines[end].startswith("CH")) + headings
        end += 1 + bool(re.fullmatch(r"([\d,\s]|samples)+", lines[end + 1]))
    starts = (time_of_day(line) for line in lines[:top] if line.startswith("Recording on"))
    return Declaration("AcqKnowledge", end, headings, separator, Facts(rate, next(starts, None)))


def _ecg_logger(lines: Sequence[str], file: Location) -> Declaration | None:
    """A Polar H10 through ECGLogger, which ends each row after its last value."""
    if not re.fullmatch(r"time,ecg,hr,rr(,marker)?", lines[0]) or lines[1].count(",") > 1:
        return None
    return Declaration("ECGLogger", 1, list(map(parse_heading, lines[0].split(","))), ",")


def _withings(lines: Sequence[str], file: Location) -> Declaration | None:
    names = set(re.sub(r'[" ]', "", lines[0].lower()).split(","))
    if {"frequency", "wearposition", "signal"} <= names:
        raise RecordError(
            "each row of a Withings export is a whole ECG; save the values of each 'signal' cell "
            "as a file of its own, and pass its frequency as --fs"
        )
    return None


def _fields(lines: Sequence[str]) -> dict[str, str]:
    """The first value of each line such as ``Key=value``."""
    pairs = (line.partition("=") for line in reversed(lines))
    return {key.strip(): value.strip() for key, _, value in pairs}


_DEVICES: tuple[Callable[[Sequence[str], Location], Declaration | None], ...] = (
    _bids,
    _opensignals,
    _polar,
    _firstbeat,
    _empatica,
    _labchart,
    _acqknowledge,
    _ecg_logger,
    _withings,
)
