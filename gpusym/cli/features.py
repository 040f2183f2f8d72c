"""``gpusym features``"""

from typing import Annotated

from gpusym.cli.signatures import Argument, Option
from gpusym.cli.wording import print_rows


def features(
    specs: Annotated[
        list[str] | None,
        Argument(metavar="[SPEC]...", help="Features to explain, as you would pass to -f."),
    ] = None,
    markdown: Annotated[
        bool, Option("--markdown", help="Print the whole reference as a Markdown page.")
    ] = False,
) -> None:
    """List the features, or show the formula, parameters, range and paper of some.

    \b
    Examples:
      gpusym features
      gpusym features sampen
      gpusym features apen:m=1,r=0.1/0.15/0.2/0.25 words:length=2..4
    """
    from gpusym.features import parse_features, reference
    from gpusym.features.catalogue import known_features

    if markdown:
        print(reference.page(), end="")
    elif specs:
        requests = parse_features(specs).requests
        used = {feature.name: feature for request in requests for feature in request.features()}
        for feature in used.values():
            print(reference.text_entry(feature), end="\n\n")
        print("Columns:", ", ".join(reference.column_names(specs)))
    else:
        print_rows(
            [("feature", "measure", "defaults"), *map(reference.summary, known_features().values())]
        )
        print(
            "\nAsk for one with -f NAME[:key=value,...]. as=COLUMN names it; r=0.1/0.2 and "
            "length=4..12 are sweeps.\n`gpusym features NAME` shows its formula, parameters, range "
            "and paper."
        )
