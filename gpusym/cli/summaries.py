"""What the commands print of a run."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gpusym.cli.wording import counted, print_rows, spell_seconds
from gpusym.escapes import one_line

if TYPE_CHECKING:
    from gpusym.results import Failure, Results

_MOST_RECORDS = 20
_STEPS = {
    "bandpass": "band {0[0]:g} to {0[1]:g} Hz",
    "notch": "notch at {:g} Hz",
    "resample": "resampled to {:g} Hz",
    "smooth": "smoothed over {}",
    "timing": "timed at {:g} Hz",
}


def print_results(results: "Results") -> None:
    from gpusym.results.quality import QualitySummary
    from gpusym.results.reader import description_of
    from gpusym.results.records import Records

    info = description_of(results)
    records, quality = Records.of(info["records"]), QualitySummary(info)
    used = list(itertools.compress(records.field("seconds"), records.field("rows")))
    vectors = [f"{column.name} ({column.width})" for column in results.outputs if column.width]
    rows = [
        ("Results", results.location),
        ("Records", f"{len(used):,}, with {spell_seconds(sum(used))} of recording"),
        ("Too short", counted(len(records) - len(used), "record")),
        ("Passed over", counted(len(info.get("passed_over", ())), "record")),
        ("Windows", f"{info['rows']:,}"),
        ("Series", _spell_series(info["recipe"])),
        ("Features", ", ".join(results.scalars)),
        ("Vectors", ", ".join(vectors)),
        ("Back end", ", ".join(f"{one['backend']} on {one['device']}" for one in info["backends"])),
        ("Quality", quality.overall),
    ]
    print_rows(row for row in rows if row[1] not in ("", "0 records"))
    if quality.poor_records:
        print(f"\nPoor windows, in {counted(quality.poor_records, 'record')}:")
        worst = itertools.islice(quality.by_record(), _MOST_RECORDS)
        print_rows(worst)
        if quality.poor_records > _MOST_RECORDS:
            print(f"  and {quality.poor_records - _MOST_RECORDS:,} more, which run.log lists")
    print_failures(results.failures)


def _spell_series(recipe: Mapping[str, Any]) -> str:
    unit = " samples" if recipe["series"] == "ecg" else " intervals"
    window, step = (
        f"{recipe[key]}{unit * str(recipe[key]).isdigit()}" for key in ("window", "step")
    )
    series = [recipe["series"], f"window {window}"] + [f"step {step}"] * (step != window)
    series += [text.format(recipe[name]) for name, text in _STEPS.items() if recipe.get(name)]
    series += [f"in {' or '.join(recipe['rhythms'])}"] if recipe["rhythms"] else []
    series += [f"ectopic {recipe['ectopic']}"] if recipe["ectopic"] != "none" else []
    series += ["poor windows dropped"] if recipe.get("quality") == "drop" else []
    return ", ".join(series)


def print_failures(failures: Sequence["Failure"], verb: str = "failed") -> None:
    if failures:
        print(f"\n{counted(len(failures), 'record')} {verb}:")
        for failure in failures:
            print(f"  {one_line(str(failure))}")
