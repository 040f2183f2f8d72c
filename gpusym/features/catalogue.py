"""The features there are: whatever the modules of ``families`` declare, and users' own."""

import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module

from gpusym.features import families
from gpusym.features.declaration import Feature

REGISTERED: dict[str, Feature] = {}

RESERVED = frozenset({
    "apen", "corr_dim", "ctm", "filling_index", "irreversibility", "lzc", "modified_shannon",
    "multiscale_entropy", "nonrandomness", "permutation_entropy", "porta", "renyi", "run_spectrum",
    "sampen", "shannon", "spectrum_apen", "surrogate_test", "voss", "words",
})  # fmt: skip
"""Names that no user's feature may take. It may take any other built-in feature's, so that adding
one breaks no program that has its own of that name."""


@cache
def built_in() -> Mapping[str, Feature]:
    """The built-in features, by name, in alphabetical order."""
    modules = [
        import_module(f"{families.__name__}.{module.name}")
        for module in pkgutil.iter_modules(families.__path__)
    ]
    found = (item for module in modules for item in vars(module).values())
    return dict(sorted({item.name: item for item in found if isinstance(item, Feature)}.items()))


def known_features() -> Mapping[str, Feature]:
    """The built-in features, then the registered ones."""
    return {**built_in(), **REGISTERED}
