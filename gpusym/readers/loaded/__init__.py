"""Records that a caller has already read with the wfdb package, which is never imported here."""


def wfdb_class_of(value: object) -> str | None:
    """The name of the class of wfdb's that ``value`` belongs to, if it does to one."""
    own = (kind for kind in type(value).__mro__ if kind.__module__.startswith("wfdb."))
    return next((kind.__name__ for kind in own), None)
