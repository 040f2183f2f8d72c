"""``gpusym export``."""

from typing import Annotated

from gpusym.cli.compare import Conditions
from gpusym.cli.options import Out
from gpusym.cli.signatures import Argument, Option
from gpusym.cli.wording import counted
from gpusym.errors import UsageError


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
    neighbors: Annotated[
        bool,
        Option("--neighbors", help="Write the stored neighbours instead, one row a pair."),
    ] = False,
    where: Conditions = None,
    overwrite: Annotated[
        bool,
        Option(
            "--overwrite",
            help="Replace FILE. One that you made is kept as FILE.bak.",
        ),
    ] = False,
) -> None:
    """Write a run's features as CSV, Parquet or ARFF, or its neighbours.

    \b
    Examples:
      gpusym export out features.csv
      gpusym export out words.parquet --vector words
      gpusym export out weka.arff --class database
      gpusym export out good.csv --where "quality == good"
      gpusym export out pairs.csv --neighbors
    """
    from gpusym.results import open_results
    from gpusym.results.export import chosen_rows, export_results

    if neighbors and (vectors or class_column):
        raise UsageError(
            "--vector and --class belong to features, so they can't go with --neighbors"
        )
    results = open_results(out)
    if neighbors:
        from gpusym.analysis.distances.export import export_neighbors

        pairs = export_neighbors(results, file, where=where, overwrite=overwrite)
        print(f"Wrote {counted(pairs, 'pair')} to {file}")
        return
    export_results(
        results,
        file,
        vectors=vectors or (),
        class_column=class_column,
        where=where,
        overwrite=overwrite,
    )
    print(f"Wrote {counted(int(chosen_rows(results, where).sum()), 'row')} to {file}")
