"""Open a WFDB record."""

from functools import partial

from gpusym.errors import RecordError
from gpusym.readers.options import ReadOptions
from gpusym.readers.recording import Recording
from gpusym.readers.source import RecordSource
from gpusym.readers.subjects import subject_from_comments
from gpusym.readers.wfdb.annotators import Annotators
from gpusym.readers.wfdb.files import RecordFiles, read_header
from gpusym.readers.wfdb.header import Header
from gpusym.readers.wfdb.segments import Layout, lay_out
from gpusym.readers.wfdb.signals import describe_channels, read_blocks


def open_wfdb(source: RecordSource, options: ReadOptions) -> Recording:
    """Read the headers and annotations. Signal files stay shut until the blocks are asked for."""
    files = RecordFiles(source)
    header = read_header(files.header)
    layout = lay_out(header, files, allow_truncated=options.allow_truncated)
    notes: list[str] = []
    warnings = list(layout.warnings)
    signal_files = {feed.file.path.name for stretch in layout.stretches for feed in stretch.feeds}
    annotators = Annotators(files.siblings(but=signal_files), header.rate, notes, warnings)
    beats, rhythms = annotators.read(options)

    if layout.has_samples:
        channels = describe_channels(header, layout, warnings)
    elif beats:
        channels = ()
        notes.append(f"{_why_no_signal(header, layout)}, so there are intervals only")
    else:
        raise RecordError(
            f"{_why_no_signal(header, layout)}, and no annotation file gives beats; "
            "put the record's other files beside its header"
        )
    frames = sum(stretch.frames for stretch in layout.stretches) or header.frames
    return Recording(
        channels=channels,
        blocks=partial(read_blocks, layout, channels, warnings) if channels else tuple,
        beats=beats,
        rhythms=rhythms,
        duration=frames / header.rate or None,
        comments=header.comments,
        subject=subject_from_comments(header.comments),
        notes=notes,
        warnings=warnings,
    )


def _why_no_signal(header: Header, layout: Layout) -> str:
    if layout.absent:
        return f"{layout.absent[0]}, which {header.file} needs for its signals, is absent"
    return f"{header.file} names no signal file"
