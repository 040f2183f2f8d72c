"""``gpusym compare``."""

from typing import Annotated

from gpusym.cli.options import BackendName, Out
from gpusym.cli.signatures import Option

Groups = Annotated[
    list[str] | None,
    Option(
        "--group",
        metavar="NAME[=A,B]",
        help="Only these groups, in order, controls first. NAME=A,B merges values. Repeatable.",
    ),
]
Cuts = Annotated[
    list[float] | None,
    Option("--cut", metavar="VALUE", help="Divide a column of numbers at this value. Repeatable."),
]
Subject = Annotated[
    str | None,
    Option(
        "--subject",
        metavar="COLUMN",
        help="The column that names each record's subject.",
        show_default="each record is its own",
    ),
]
Channel = Annotated[
    str | None,
    Option(
        "--channel", metavar="NAME", help="The lead to use.", show_default="each record's first"
    ),
]
Conditions = Annotated[
    list[str] | None,
    Option(
        "--where",
        metavar="CONDITION",
        help="Only windows such as 'quality == good' or 'clock between 22 and 6'. Repeatable.",
    ),
]
Adjust = Annotated[
    list[str] | None,
    Option("--adjust", metavar="COLUMN", help="Allow for a covariate, such as age. Repeatable."),
]


def compare(
    out: Out,
    by: Annotated[
        str, Option("--by", metavar="COLUMN", help="database, label, or a column about subjects.")
    ] = "database",
    groups: Groups = None,
    cuts: Cuts = None,
    subject: Subject = None,
    channel: Channel = None,
    where: Conditions = None,
    adjust: Adjust = None,
    beyond: Annotated[
        list[str] | None,
        Option(
            "--beyond",
            metavar="COLUMN",
            help="Cross-validate what each feature adds to this one, such as sdnn. Repeatable.",
        ),
    ] = None,
    features: Annotated[
        list[str] | None,
        Option("-f", "--feature", metavar="COLUMN", help="Only these features. Repeatable."),
    ] = None,
    of: Annotated[
        str | None,
        Option("--of", metavar="NAME", help="The word histogram to use.", show_default="the first"),
    ] = None,
    metric: Annotated[
        str, Option("--metric", metavar="rank|ibs|euclidean|chi2", help="The distance.")
    ] = "rank",
    noise: Annotated[
        bool, Option("--noise", help="Add a white-noise group to the distances and the tree.")
    ] = False,
    resamples: Annotated[
        int, Option(metavar="N", help="Resamples and permutations of subjects, up to 1,000,000.")
    ] = 2000,
    seed: Annotated[int, Option(metavar="N", help="Seeds the resamples, folds and noise.")] = 0,
    folder: Annotated[
        str | None,
        Option(
            "-o",
            "--out",
            metavar="FOLDER",
            help="Where to write the tables and the tree.",
            show_default="OUT/compare/COLUMN",
        ),
    ] = None,
    backend: BackendName = "auto",
) -> None:
    """Compare groups: statistics, ROC, distances and a tree, counting subjects first.

    \b
    Examples:
      gpusym compare out --by database
      gpusym compare out --by label --group sinus=N,NSR --group AFIB
      gpusym compare out --adjust age --beyond sdnn --where 'clock between 22 and 6'
      gpusym compare out --by age --cut 50 --noise
    """
    from gpusym.analysis import comparison
    from gpusym.cli.findings import screen
    from gpusym.report.comparison_files import claim_folder, save_comparison
    from gpusym.results import open_results
    from gpusym.results.places import comparison_folder
    from gpusym.storage import Location

    results = open_results(out)
    target = Location.of(folder) if folder else comparison_folder(results.location, by)
    ledger = claim_folder(target, results)
    found = comparison.compare(
        results,
        by,
        groups=groups or (),
        cuts=cuts or (),
        subject=subject,
        channel=channel,
        where=where or (),
        features=features or (),
        adjust=adjust or (),
        beyond=beyond or (),
        of=of,
        metric=metric,
        noise=noise,
        resamples=resamples,
        seed=seed,
        backend=backend,
    )
    print(screen(found))
    save_comparison(found, ledger)
    print(f"Wrote the full tables to {target}")
