"""Write report.html: one page about a run, with nothing outside it."""

import base64
import hashlib
import os
from collections.abc import Sequence
from importlib import resources

import jinja2

from gpusym._version import __version__
from gpusym.analysis.cohort import Grouping, as_list
from gpusym.progress import stage
from gpusym.report.blocks import Section
from gpusym.report.sections import (
    daily,
    distances,
    findings,
    methods,
    overview,
    quality,
    samples,
    scalars,
    time_courses,
    vectors,
)
from gpusym.report.view import choose_view
from gpusym.results import Results, layout, open_results
from gpusym.results.resemblance import like_report
from gpusym.storage import Location
from gpusym.storage.ownership import Ledger

_TOPICS = (
    findings.sections,
    quality.sections,
    scalars.sections,
    daily.sections,
    distances.sections,
    vectors.sections,
    time_courses.sections,
    samples.sections,
    overview.provenance,
    methods.sections,
)


def write_report(
    out: str | os.PathLike[str] | Location | Results,
    by: str | None = None,
    *,
    groups: Sequence[str] = (),
    cuts: Sequence[float] = (),
    subject: str | None = None,
    channel: str | None = None,
    where: Sequence[str] = (),
    adjust: Sequence[str] = (),
) -> Location:
    """Write a run's report.html, which opens offline and shows only what the run has.

    Parameters
    ----------
    out : path, URL or Results
        A finished run.
    by : str, optional
        The column that gives the groups. By default, the first that divides the run of
        ``database``, the metadata's columns, ``label``, ``nyha`` and ``sex``.
    groups : sequence of str, optional
        Show only these, in this order; ``"VF=VF,VFIB"`` merges values into one group. Without
        ``by``, they are databases.
    cuts : sequence of float, optional
        Divide a numeric column, such as ``age``, at these values.
    subject : str, optional
        The column that names each record's subject. By default each record is its own.
    channel : str, optional
        The channel to use. By default it is each record's first.
    where : sequence of str, optional
        Use only the windows that meet these conditions, such as ``"quality == good"``.
    adjust : sequence of str, optional
        Covariates, such as ``age``, that the findings allow for.

    Returns
    -------
    Location
        Where the page is; ``str()`` of it is the path or URL.

    Examples
    --------
    >>> write_report("gpusym-demo/results", by="group").name  # doctest: +SKIP
    'report.html'
    """
    results = open_results(out)
    target, ledger = results.location / layout.REPORT, Ledger(results.location, like_report)
    ledger.require([target])
    grouping = Grouping.of(by or "", groups, cuts, subject, channel, where)
    view = choose_view(results, grouping, list(dict.fromkeys(as_list(adjust))))
    sections: list[Section] = []
    with stage("Report", len(_TOPICS)) as advance:
        for topic in _TOPICS:
            sections += topic(view)
            advance(1)
    files = {
        name: resources.files(__package__).joinpath(name).read_text("utf-8")
        for name in ("template.html", "style.css", "sort.js")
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
        # The page's policy lets no script run but the one with this digest.
        script=files["sort.js"],
        script_digest=base64.b64encode(hashlib.sha256(files["sort.js"].encode()).digest()).decode(),
    )
    ledger.write({target: page.encode(errors="replace")})
    return target
