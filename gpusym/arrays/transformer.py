"""The scikit-learn transformer. No other module imports scikit-learn to compute features."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from gpusym.arrays.dispatch import dispatch
from gpusym.arrays.extraction import Extraction
from gpusym.arrays.frames import is_frame, read_frame
from gpusym.arrays.hrv_units import Unit
from gpusym.arrays.inputs import host_array, listed_series
from gpusym.backends import choose_backend
from gpusym.backends.interface import Floats
from gpusym.errors import UsageError
from gpusym.features import default_features, parse_features


class FeatureExtractor(TransformerMixin, BaseEstimator):
    """Turn each window into a row of features, as a step of a scikit-learn pipeline.

    Nothing is learnt from the data, so nothing can leak between folds. A window that is flat or
    holds a NaN gives NaN, and zeros for counts; follow this step with an imputer if there are any.
    Columns of a data frame that describe its rows, such as ``id`` or ``quality``, are left out.

    Parameters
    ----------
    features : sequence of str, optional
        Specs, as for :func:`gpusym.extract`. A vector becomes the columns ``NAME_0``, ``NAME_1``
        and so on. The default is what ``gpusym run`` computes on an ECG.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute.
    seed : int
        Sets the random features, together with each window's own values.
    unit : {"ms", "s"} or float, optional
        The unit of intervals, as for :func:`gpusym.extract`.

    Attributes
    ----------
    n_features_in_ : int
        The windows' length, which later windows must share. It is not set by a list of series,
        whose lengths are free to differ.

    Examples
    --------
    >>> extractor = FeatureExtractor(["lzc", "words:symbols=rise,length=1,as=steps"])
    >>> extractor.fit_transform([[1, 2, 3, 2, 1, 2], [3, 2, 1, 0, 5, 4]])[:, 1:].tolist()
    [[2.0, 3.0], [4.0, 1.0]]
    >>> extractor.get_feature_names_out().tolist()
    ['lzc', 'steps_0', 'steps_1']
    """

    unit: Unit | None = None  # For pickles from before it was a parameter.

    def __init__(
        self,
        features: Sequence[str] | None = None,
        *,
        backend: str = "auto",
        seed: int = 0,
        unit: Unit | None = None,
    ) -> None:
        self.features = features
        self.backend = backend
        self.seed = seed
        self.unit = unit

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the parameters, and name the columns.

        Parameters
        ----------
        X : array_like
            Windows like those that will be transformed, one in each row; or a list of series.
        y : array_like, optional
            Ignored. Pipelines pass it to every step.

        Returns
        -------
        FeatureExtractor
            Itself.
        """
        specs = default_features("ecg") if self.features is None else self.features
        extraction = Extraction(parse_features(specs), self.seed, self.unit)
        extraction.features.warn_of_wide_tolerances()
        if self.backend != "auto":
            choose_backend(self.backend)
        _, length = self._read(X, reset=True)
        names = [
            output.name if output.width is None else f"{output.name}_{place}"
            for output in extraction.outputs(length)
            for place in range(output.width or 1)
        ]
        if len(set(names)) < len(names):
            raise UsageError("a feature's name is also that of a vector's column; change its as=")
        self._extraction, self._names = extraction, names
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Compute the features of each window.

        Parameters
        ----------
        X : array_like
            One window in each row, or a list of series.

        Returns
        -------
        numpy.ndarray of float64
            A row for each window, and a column for each of :meth:`get_feature_names_out`.
        """
        check_is_fitted(self)
        windows, _ = self._read(X, reset=False)
        found = dispatch(self._extraction, windows, self.backend)
        table = np.column_stack(list(found.values())).astype(np.float64, copy=False)
        if table.shape[1] != len(self._names):
            raise UsageError(
                "a vector's size depends on the windows' length, which differs from fit"
            )
        return table

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the columns that :meth:`transform` gives.

        Parameters
        ----------
        input_features : array_like of str, optional
            The input's column names, which are only checked against what was fitted.

        Returns
        -------
        numpy.ndarray of str
            The names, in order.
        """
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            # The wording is what scikit-learn's own checks look for.
            if not np.array_equal(given, getattr(self, "feature_names_in_", given)):
                raise UsageError("input_features is not equal to feature_names_in_")
            if len(given) != getattr(self, "n_features_in_", len(given)):
                raise UsageError(
                    f"input_features should have length equal to {self.n_features_in_}"
                )
        return np.array(self._names, dtype=object)

    def _read(self, X: Any, *, reset: bool) -> tuple[Any, int | None]:
        """The windows, and their length if they have one."""
        if is_frame(X):
            # Once the columns are known, scikit-learn's own check of their names takes over.
            X = read_frame(
                X, one_series=False, checked=reset or not hasattr(self, "feature_names_in_")
            )
        if (members := listed_series(X)) is not None:
            if reset:
                for stale in ("n_features_in_", "feature_names_in_"):
                    if hasattr(self, stale):
                        delattr(self, stale)
            lengths = {len(member) for member in members}
            return members, lengths.pop() if len(lengths) == 1 else None
        if np.ma.isMaskedArray(X):
            X = host_array(X)
        windows = validate_data(self, X, reset=reset, dtype="numeric", ensure_all_finite=False)
        return windows, windows.shape[1]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_extraction")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
