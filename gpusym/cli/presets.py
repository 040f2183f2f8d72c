"""``gpusym presets``"""

from typing import Annotated

from gpusym._version import __version__
from gpusym.cli.signatures import Argument
from gpusym.cli.wording import print_rows
from gpusym.recipe.model import PRESETS


def presets(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The preset to print.")] = None,
) -> None:
    """List the built-in recipes, or print one to edit and to cite.

    \b
    Examples:
      gpusym presets
      gpusym presets hrv > mine.toml
      gpusym run nsrdb -o out --recipe mine.toml
    """
    from gpusym.recipe.loader import preset_text

    if name is None:
        print_rows((one, preset_text(one).splitlines()[0].removeprefix("# ")) for one in PRESETS)
    else:
        text = preset_text(name)
        print(f"# The preset {name} of gpusym {__version__}", text, sep="\n", end="")
