import logging
from types import SimpleNamespace

from gpusym.ingest.remarks import log_remarks


def test_remarks_that_differ_in_numbers_and_file_names_are_shown_once(caplog):
    ann, bob = (SimpleNamespace(name=name, key=("db", name)) for name in ("x/ann", "y/bob"))
    remarks = [
        (ann, "ann.dat lacks 1,200 samples"),
        (bob, "bob.dat lacks 3 samples"),
        (bob, "flat"),
    ]
    with caplog.at_level(logging.DEBUG, "gpusym"):
        log_remarks(logging.WARNING, remarks)
    assert [(record.levelname, record.message) for record in caplog.records] == [
        ("WARNING", "db/x/ann: ann.dat lacks 1,200 samples (and likewise 1 more)"),
        ("WARNING", "db/y/bob: flat"),
        ("DEBUG", "db/y/bob: bob.dat lacks 3 samples"),
    ]
