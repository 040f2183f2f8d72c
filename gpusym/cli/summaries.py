"""What the commands print of a run."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gpusym.cli.wording import counted, print_rows, printable, spell_seconds

if TYPE_CHECKING:
    from gpusym.results import Failure, Results


def print_results(results: "Results") -> None:
    info, recipe = results.info, results.info["recipe"]
    used = [record for record in info["records"] if record["rows"]]
    recorded = spell_seconds(sum(record["seconds"] for record in used))
    unit = " samples" if recipe["series"] == "ecg" else " intervals"
    window, step = (
        f"{recipe[key]}{unit * str(recipe[key]).isdigit()}" for key in ("window", "step")
    )
    series = [recipe["series"], f"window {window}"] + [f"step {step}"] * (step != window)
    series += [f"resampled to {recipe['resample']:g} Hz"] if recipe["resample"] else []
    series += [f"smoothed over {recipe['smooth']}"] if recipe["smooth"] else []
    series += [f"in {' or '.join(recipe['rhythms'])}"] if recipe["rhythms"] else []
    vectors = [f"{column.name} ({column.width})" for column in results.outputs if column.width]
    rows = [
        ("Results", results.location),
        ("Records", f"{len(used):,}, with {recorded} of recording"),
        ("Too short", counted(len(info["records"]) - len(used), "record")),
        ("Windows", f"{info['rows']:,}"),
        ("Series", ", ".join(series)),
        ("Features", ", ".join(results.scalars)),
        ("Vectors", ", ".join(vectors)),
        ("Back end", ", ".join(f"{one['backend']} on {one['device']}" for one in info["backends"])),
    ]
    print_rows(row for row in rows if row[1] not in ("", "0 records"))
    print_failures(results.failures)


def print_failures(failures: Sequence["Failure"], verb: str = "failed") -> None:
    if failures:
        print(f"\n{counted(len(failures), 'record')} {verb}:")
        for failure in failures:
            print(f"  {printable(str(failure))}")
