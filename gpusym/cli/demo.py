"""``gpusym demo``."""

from typing import Annotated

from gpusym.cli.options import BackendName
from gpusym.cli.signatures import Option


def demo(
    folder: Annotated[
        str, Option("--out", "-o", metavar="FOLDER", help="Where to put the ECGs and the results.")
    ] = "gpusym-demo",
    backend: BackendName = "auto",
) -> None:
    """Make a small database of synthetic ECGs, and analyse it as a real one would be.

    \b
    Examples:
      gpusym demo
      gpusym demo -o first-look
    """
    from gpusym.demo.synthesis import KINDS
    from gpusym.demo.tour import take_tour
    from gpusym.results import layout

    tour = take_tour(folder, backend=backend)
    table = tour.summary().rename(index=lambda kind: KINDS[kind].description).rename_axis(None)
    print(f"Means over {tour.results.info['rows']} windows of synthetic ECG, from no real heart:\n")
    print(table.to_string(float_format="{:.3f}".format))
    print(f"\nOpen this in a browser:  {tour.report}")
    print(f"Features, by window:     {tour.results.location / layout.TABLE}")
    print(f"Rank distances (ibs):    {tour.distances.location}")
    print(f"The synthetic records:   {tour.database}")
    print("\nFor your own records:    gpusym run FOLDER -o OUT")
