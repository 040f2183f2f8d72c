"""What samples and intervals have in common."""

from gpusym.corpus import StoredRecord
from gpusym.recipe.model import Recipe
from gpusym.series.geometry import Geometry


class Series:
    """The values of one record that a recipe analyses, and the ``geometry`` of their windows.

    ``scale`` is the number of analysed units in a millivolt, or for intervals in a second.
    ``tick`` is the step, in seconds, of the clock that timed the beats of an interval series.
    """

    record: StoredRecord
    recipe: Recipe
    geometry: Geometry
    scale: float
    tick: float | None = None
    beats_origin: str | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know before trusting the rows."""
        return ()
