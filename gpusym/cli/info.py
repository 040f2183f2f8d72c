"""``gpusym info``"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from gpusym.cli.options import with_reading_options
from gpusym.cli.signatures import Argument, Option
from gpusym.cli.summaries import print_failures, print_results
from gpusym.cli.wording import counted, print_rows, spell_seconds
from gpusym.errors import DamagedDataError, UsageError
from gpusym.escapes import one_line

if TYPE_CHECKING:
    from gpusym.corpus import StoredRecord

_HEADING = ("database", "record", "format", "duration", "channels", "beats", "rhythms")
_CHANNELS_SHOWN = 6
_RECORDS_SHOWN = 1000
_NOTES_SHOWN = 20


@with_reading_options
def info(
    paths: Annotated[
        list[str],
        Argument(metavar="PATH...", help="Sources, corpora, or the results of runs."),
    ],
    verify: Annotated[
        bool, Option("--verify", help="Check every stored chunk against its checksum.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show what a source, a corpus or a run holds.

    \b
    Examples:
      gpusym info mitdb cudb
      gpusym info rr.csv --units ms
      gpusym info out --verify
    """
    from gpusym.results import layout, open_results
    from gpusym.storage import Location

    for number, path in enumerate(paths):
        if number:
            print()
        location = Location.of(path)
        if layout.read_info(location):
            print_results(open_results(location))
        else:
            _print_source(path, reading)
        if verify:
            _verify(path)


def _print_source(path: str, reading: dict[str, Any]) -> None:
    from gpusym.ingest.preview import preview
    from gpusym.ingest.sources import find_records
    from gpusym.recipe.loader import build_recipe

    options = build_recipe(None, reading).reading
    found = find_records(path, options)
    seen = preview(found.records.values(), options)
    if len(seen.records) > _RECORDS_SHOWN:
        print_rows([("database", "records", *_HEADING[2:]), *_database_rows(seen.records)])
        print()
    elif seen.records:
        print_rows([_HEADING, *map(_record_row, seen.records)])
        print()
    recorded = spell_seconds(sum(record.seconds for record in seen.records))
    print(f"{counted(len(seen.records), 'record')}, with {recorded} of recording.")
    if packs := Counter(record.location for record in seen.records if record.packed):
        print(f"{packs.total():,} of them share {counted(len(packs), 'pack')}.")
    _print_list("Notes", _remarks(seen.records))
    skipped = [f"{one.name}: {one.reason}" for one in found.skipped]
    _print_list("Passed over", [*skipped, *map(str, seen.passed_over)])
    print_failures([*found.damaged, *seen.failures], "can't be read")


def _remarks(records: Sequence["StoredRecord"]) -> list[str]:
    """Every warning; but many like notes only once, lest they push the table off the screen."""
    from gpusym.ingest.remarks import abridge

    notes = [(one, text) for one in records for text in one.notes]
    lines = abridge(notes)[0] if len(notes) > _NOTES_SHOWN else [f"{a.name}: {b}" for a, b in notes]
    return lines + [f"{one.name}: {text}" for one in records for text in one.warnings]


def _database_rows(records: Iterable["StoredRecord"]) -> Iterator[tuple[str, ...]]:
    """One row for the records of a database that have the same format and channels."""
    alike: dict[tuple[str, str, str], list[StoredRecord]] = defaultdict(list)
    for record in records:
        alike[record.database, record.origin.format, _channels(record)].append(record)
    for (database, file_format, channels), some in alike.items():
        seconds = spell_seconds(sum(record.seconds for record in some))
        beats = sum(record.beats.count for record in some if record.beats)
        described = file_format, seconds, channels, f"{beats:,}" if beats else "none"
        yield database, f"{len(some):,}", *described, _rhythms(some)


def _record_row(record: "StoredRecord") -> tuple[str, ...]:
    beats = f"{record.beats.count:,} ({record.beats.origin})" if record.beats else "none"
    described = record.origin.format, spell_seconds(record.seconds), _channels(record), beats
    return *record.key, *described, _rhythms([record])


def _rhythms(records: Iterable["StoredRecord"]) -> str:
    labels = {label for record in records if record.rhythms for label in record.rhythms.labels}
    return " ".join(sorted(labels - {""})) or "none"


def _channels(record: "StoredRecord") -> str:
    shown = record.channels[:_CHANNELS_SHOWN]
    if len(rates := Counter(channel.fs for channel in record.channels)) == 1:
        channels = f"{', '.join(channel.name for channel in shown)} ({next(iter(rates)):g} Hz)"
    else:
        channels = ", ".join(f"{channel.name} ({channel.fs:g} Hz)" for channel in shown)
    if more := len(record.channels) - len(shown):
        channels += f" and {more} more"
    return channels or "none"


def _print_list(title: str, lines: list[str]) -> None:
    if lines:
        shown = [f"  {one_line(line)}" for line in lines[:_RECORDS_SHOWN]]
        more = [f"  and {len(lines) - len(shown):,} more"] if len(lines) > len(shown) else []
        print(f"\n{title}:", *shown, *more, sep="\n")


def _verify(path: str) -> None:
    from gpusym.pipeline import find_damage
    from gpusym.storage import Location

    damage = find_damage(Location.of(path))
    if damage is None:
        raise UsageError(f"--verify checks a corpus or the results of a run, and {path} is neither")
    _print_list("Damage", damage)
    if damage:
        raise DamagedDataError(
            f"{counted(len(damage), 'fault')} in {path}. Repeating the command that wrote a result "
            "rebuilds it, and `gpusym ingest SOURCE -o CORPUS --overwrite` mends a corpus"
        )
    print("\nEvery checksum is right.")
