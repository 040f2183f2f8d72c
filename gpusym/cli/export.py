"""``gpusym export``."""

from typing import Annotated

from typer import Argument, Option

from gpusym.cli.options import Out
from gpusym.cli.wording import counted


def export(
    out: Out,
    file: Annotated[str, Argument(metavar="FILE", help="A .csv, .parquet or .arff file to write.")],
    vectors: Annotated[
        list[str] | None,
        Option(
            "--vector",
            metavar="NAME",
            help="Add a vector feature, one column for each value. Repeatable.",
        ),
    ] = None,
    class_column: Annotated[
        str | None,
        Option(
            "--class",
            metavar="COLUMN",
            help="The class attribute of an ARFF file.",
            show_default="label if there are several, else database",
        ),
    ] = None,
    overwrite: Annotated[
        bool,
        Option(
            "--overwrite",
            help="Replace FILE. One that you made is kept as FILE.bak.",
        ),
    ] = False,
) -> None:
    """Write a run's features as CSV, Parquet or ARFF.

    \b
    Examples:
      gpusym export out features.csv
      gpusym export out words.parquet --vector words
      gpusym export out weka.arff --class database
    """
    from gpusym.results import open_results
    from gpusym.results.export import export_results
    from gpusym.results.reader import description_of

    results = open_results(out)
    export_results(
        results, file, vectors=vectors or (), class_column=class_column, overwrite=overwrite
    )
    print(f"Wrote {counted(description_of(results)['rows'], 'row')} to {file}")
