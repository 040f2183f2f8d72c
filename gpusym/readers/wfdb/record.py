"""Open a WFDB record."""

from functools import partial

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Beats, NoiseMark, Recording, Rhythms
from gpusym.readers.source import RecordSource
from gpusym.readers.subjects.comments import subject_from_comments
from gpusym.readers.wfdb.annotators import Annotators
from gpusym.readers.wfdb.files import RecordFiles
from gpusym.readers.wfdb.header import Header, channel_names
from gpusym.readers.wfdb.segments import Layout, lay_out
from gpusym.readers.wfdb.signals import describe_channels, read_blocks


def open_wfdb(source: RecordSource, options: ReadOptions) -> Recording:
    """Read the headers and annotations. Signal files stay shut until the blocks are asked for."""
    files = RecordFiles(source)
    header = files.read_header(source.files[0])
    layout = lay_out(header, files, allow_truncated=options.allow_truncated)
    notes: list[str] = []
    warnings = list(layout.warnings)
    frames = sum(stretch.frames for stretch in layout.stretches) or header.frames
    duration = frames / header.rate or None

    beats: Beats | None = None
    rhythms: Rhythms | None = None
    noise: tuple[NoiseMark, ...] = ()
    if (siblings := files.unused_siblings()) or options.beat_annotator or options.rhythm_annotator:
        annotators = Annotators(siblings, header.rate, notes, warnings)
        beats = annotators.beats(options.beat_annotator)
        rhythms = annotators.rhythms(options.rhythm_annotator)
        noise = annotators.noise(rhythms, channel_names(header.signals or layout.signals), duration)

    if layout.has_samples:
        channels = describe_channels(header, layout, warnings)
    elif beats:
        channels = ()
        notes.append(f"{_why_no_signal(header, layout)}, so there are intervals only")
    else:
        remarks = f" ({'; '.join(notes)})" if notes else ""
        raise RecordError(
            f"{_why_no_signal(header, layout)}, and no annotation file gives beats{remarks}; "
            "put the record's other files beside its header"
        )
    return Recording(
        channels=channels,
        blocks=partial(read_blocks, layout, channels, warnings) if channels else tuple,
        beats=beats,
        rhythms=rhythms,
        duration=duration,
        comments=header.comments,
        subject=subject_from_comments(header.comments),
        notes=notes,
        warnings=warnings,
        start_time=header.start_time,
        noise=noise,
    )


def _why_no_signal(header: Header, layout: Layout) -> str:
    if layout.absent:
        return f"{layout.absent[0]}, which {header.file} needs for its signals, is absent"
    return f"{header.file} names no signal file"
