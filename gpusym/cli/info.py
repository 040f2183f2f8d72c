"""``gpusym info``"""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpusym.cli.options import with_reading_options
from gpusym.cli.summaries import print_failures, print_results
from gpusym.cli.wording import counted, print_rows, printable, spell_seconds
from gpusym.errors import DamagedDataError, UsageError

if TYPE_CHECKING:
    from gpusym.corpus import StoredRecord

_CHANNELS_SHOWN = 6


@with_reading_options
def info(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help="Sources, corpora, or the results of runs."),
    ],
    verify: Annotated[
        bool, typer.Option("--verify", help="Check every stored chunk against its checksum.")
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
    if seen.records:
        heading = ("database", "record", "format", "duration", "channels", "beats", "rhythms")
        print_rows([heading, *map(_record_row, seen.records)])
        print()
    recorded = spell_seconds(sum(record.seconds for record in seen.records))
    print(f"{counted(len(seen.records), 'record')}, with {recorded} of recording.")
    remarks = [(one, text) for one in seen.records for text in (*one.notes, *one.warnings)]
    _print_list("Notes", [f"{one.name}: {text}" for one, text in remarks])
    _print_list("Passed over", [f"{one.name}: {one.reason}" for one in found.skipped])
    print_failures([*found.damaged, *seen.failures], "can't be read")


def _record_row(record: "StoredRecord") -> tuple[str, ...]:
    shown = record.channels[:_CHANNELS_SHOWN]
    if len(rates := Counter(channel.fs for channel in record.channels)) == 1:
        channels = f"{', '.join(channel.name for channel in shown)} ({next(iter(rates)):g} Hz)"
    else:
        channels = ", ".join(f"{channel.name} ({channel.fs:g} Hz)" for channel in shown)
    if more := len(record.channels) - len(shown):
        channels += f" and {more} more"
    beats = f"{record.beats.count:,} ({record.beats.origin})" if record.beats else "none"
    labels = sorted(set(record.rhythms.labels) - {""}) if record.rhythms else []
    described = (record.origin.format, spell_seconds(record.seconds), channels or "none", beats)
    return *record.key, *described, " ".join(labels) or "none"


def _print_list(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{title}:", *(f"  {printable(line)}" for line in lines), sep="\n")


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
            "rebuilds it; to mend a corpus, delete the record's folder in it first"
        )
    print("\nEvery checksum is right.")
