"""Wording that the command line and the packages below it share."""


def spell_bytes(size: float) -> str:
    """A size as people read it.

    >>> spell_bytes(2_340_000), spell_bytes(160e9), spell_bytes(0)
    ('2.3 MB', '160.0 GB', '0.0 kB')
    """
    power = next((power for power in (1, 2, 3) if size < 1000 ** (power + 1)), 4)
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"
