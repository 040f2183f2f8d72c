"""``gpusym report``."""

from typing import Annotated

from gpusym.cli.compare import Adjust, Channel, Conditions, Cuts, Groups, Subject
from gpusym.cli.options import Out
from gpusym.cli.signatures import Option


def report(
    out: Out,
    by: Annotated[
        str | None,
        Option(
            "--by",
            metavar="COLUMN",
            help="database, label, or a column about subjects.",
            show_default="the first that divides the run",
        ),
    ] = None,
    groups: Groups = None,
    cuts: Cuts = None,
    subject: Subject = None,
    channel: Channel = None,
    where: Conditions = None,
    adjust: Adjust = None,
) -> None:
    """Write OUT/report.html: one page about the run, which opens offline.

    \b
    Examples:
      gpusym report out
      gpusym report out --by label
      gpusym report out --by age --cut 50
      gpusym report out --where "quality == good" --adjust age
    """
    from gpusym.report import write_report

    page = write_report(
        out,
        by,
        groups=groups or (),
        cuts=cuts or (),
        subject=subject,
        channel=channel,
        where=where or (),
        adjust=adjust or (),
    )
    print(f"Wrote {page}")
