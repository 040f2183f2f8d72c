"""Write report.html: one page about a run, with nothing outside it."""

import os
from collections.abc import Sequence
from importlib import resources

import jinja2

from gpusym._version import __version__
from gpusym.analysis.cohort import Grouping
from gpusym.progress import stage
from gpusym.report.blocks import Section
from gpusym.report.sections import overview, samples, scalars, time_courses, vectors
from gpusym.report.view import choose_view
from gpusym.results import Results, layout, open_results
from gpusym.results.resemblance import like_report
from gpusym.storage import Location
from gpusym.storage.ownership import Ledger

_TOPICS = (
    overview.quality,
    scalars.sections,
    vectors.sections,
    time_courses.sections,
    samples.sections,
    overview.provenance,
)


def write_report(
    out: str | os.PathLike[str] | Location | Results,
    by: str | None = None,
    *,
    groups: Sequence[str] = (),
    cuts: Sequence[float] = (),
    subject: str | None = None,
    channel: str | None = None,
) -> Location:
    """Write a run's report.html, which opens offline and shows only what the run has.

    Parameters
    ----------
    out : path, URL or Results
    by : str, optional
        The column that gives the groups. By default, the first that divides the run of
        ``database``, the metadata's columns, ``label``, ``nyha`` and ``sex``.
    groups, cuts, subject, channel
        As for :func:`gpusym.compare`.

    Returns
    -------
    Location
        Where the page is; ``str()`` of it is the path or URL.

    Examples
    --------
    >>> write_report("out", by="age", cuts=[50])  # doctest: +SKIP
    """
    results = open_results(out)
    target, ledger = results.location / layout.REPORT, Ledger(results.location, like_report)
    ledger.require([target])
    view = choose_view(results, Grouping.of(by or "", groups, cuts, subject, channel))
    sections: list[Section] = []
    with stage("Report", len(_TOPICS)) as advance:
        for topic in _TOPICS:
            sections += topic(view)
            advance(1)
    files = {
        name: resources.files(__package__).joinpath(name).read_text("utf-8")
        for name in ("template.html", "style.css")
    }
    templates = jinja2.Environment(
        loader=jinja2.DictLoader(files),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("template.html").render(
        title=overview.title(view),
        summary=overview.summary(view),
        sections=sections,
        version=__version__,
    )
    ledger.write({target: page.encode(errors="replace")})
    return target
