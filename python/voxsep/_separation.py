"""One method on one array, with scikit-learn's habits."""

import inspect
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import bytes_in, count, counts, is_auto
from ._arrays import doubles, readable
from ._errors import DataError, SettingsError, not_fitted, warn
from ._work import working

if TYPE_CHECKING:
    import pandas as pd

Doubles = NDArray[np.float64]

_COUNTS = ("components", "max_sweeps", "blocks", "keep")
_LISTS_OF_COUNTS = ("dims", "lags", "k", "window")


class Separation:
    """Blind source separation of a series of shape `(p_1, ..., p_r, T)`. **Time is the last axis.**

    A DataFrame is the exception. It has a row per time point, as everywhere in pandas, and so have the results.

    An option that is None has the paper's default, as in an experiment file.

    Args:
        method: "tsobi", "tgfobi", "tgjade", or another tensor or vector method of the manual.
        dims: Reduces each mode to this size by tensorial PCA; "auto" chooses the sizes.
        variance: Instead: the share of each mode's variance to keep.
        reduction: "tpca" or "tucker".
        components: The number of principal components for a vector method.
        lags: In time points; 1 to 12 for the SOBI methods, and 0 to 12 for the others that take lags.
        tolerance: The search ends when no rotation of a sweep has a larger sine.
        max_sweeps: It gives up after this many, with a warning.
        standardization: "single-pass" or "iterated".
        tgjade_form: "paper" or "tensorbss".
        k: For "k-tjade": one value, or one per mode.
        blocks: For the TNSS methods.
        window: Separates in sliding windows of this size, in elements: one value, or one per mode.
        keep: How many components of all windows to keep.
        ranking: How they are chosen: "autocorrelation" or "kurtosis".
        threads: Results do not depend on it. The default is SLURM_CPUS_PER_TASK, or all cores.
        quiet: Shows no progress.
        memory: The bytes that `fit` may count on, or a size such as "8G", whatever the system says is available.

    Attributes:
        mean_: The mean over time of the fitted series.
        bases_: Per mode, the `d_m` x `p_m` matrix that reduces it. Vector methods have one mode, with the first
            axis fastest.
        unmixing_: Per mode, the `d_m` x `d_m` matrix that unmixes the reduced series.
        converged_: False if the search stopped at `max_sweeps`.
        n_iter_: The most sweeps that any mode took.
    """

    def __init__(
        self,
        method: str = "tsobi",
        *,
        dims: Sequence[int] | Literal["auto"] | None = None,
        variance: float | None = None,
        reduction: str | None = None,
        components: int | None = None,
        lags: Sequence[int] | None = None,
        tolerance: float | None = None,
        max_sweeps: int | None = None,
        standardization: str | None = None,
        tgjade_form: str | None = None,
        k: int | Sequence[int] | None = None,
        blocks: int | None = None,
        window: int | Sequence[int] | None = None,
        keep: int | None = None,
        ranking: str | None = None,
        threads: int | None = None,
        quiet: bool = False,
        memory: int | str | None = None,
    ) -> None:
        self.method = method
        self.dims = dims
        self.variance = variance
        self.reduction = reduction
        self.components = components
        self.lags = lags
        self.tolerance = tolerance
        self.max_sweeps = max_sweeps
        self.standardization = standardization
        self.tgjade_form = tgjade_form
        self.k = k
        self.blocks = blocks
        self.window = window
        self.keep = keep
        self.ranking = ranking
        self.threads = threads
        self.quiet = quiet
        self.memory = memory

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, by name."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> "Separation":
        """Changes options, for the next `fit`."""
        for name, value in params.items():
            if name not in self.get_params():
                raise SettingsError(f"there is no option `{name}`", f"the choices are {', '.join(self.get_params())}")
            setattr(self, name, value)
        return self

    def fit(self, X: ArrayLike, y: object = None) -> "Separation":
        """Fits a series of any real type and memory order. `y` is ignored."""
        array = _series(X)
        options, series = self._options(modes=array.ndim - 1), _native.Scan(array, None)
        with self._working() as work:
            self._model = _native.fit(work, options, series)
            self.mean_, self.bases_, self.unmixing_ = self._model.arrays(work)
        self._columns: list[Any] | None = list(X.columns) if _is_frame(X) else None  # type: ignore[union-attr]
        if self._columns and len(self._columns) > array.shape[-1] and not isinstance(self._columns[0], str):
            rows = f"the {array.shape[-1]} rows of the DataFrame are taken for time, and not its {len(array)} columns"
            warn([f"{rows}; if time runs along the columns, give `X.T`"])
        self.converged_: bool = self._model.converged()
        self.n_iter_: int = self._model.sweeps()
        if not self.converged_:
            warn([f"{self.method} did not converge in {self.n_iter_} sweeps; raise `max_sweeps` or lower `dims`"])
        return self

    @overload
    def transform(self, X: "pd.DataFrame") -> "pd.DataFrame": ...
    @overload
    def transform(self, X: ArrayLike) -> Doubles: ...
    def transform(self, X: Any) -> Any:
        """The components: of shape `(d_1, ..., d_r, T)`, or `(d, T)` for vector methods and windows."""
        model = self._fitted()
        if _is_frame(X) and self._columns is not None and list(X.columns) != self._columns:
            raise DataError("`X` has other columns than the fitted DataFrame", "give the same ones, in the same order")
        with self._working() as work:
            components = model.transform(work, _native.Scan(_series(X), None))
        if _is_frame(X):
            return _frame_like(X, components, [f"c{number + 1}" for number in range(len(components))])
        return components

    @overload
    def fit_transform(self, X: "pd.DataFrame", y: object = None) -> "pd.DataFrame": ...
    @overload
    def fit_transform(self, X: ArrayLike, y: object = None) -> Doubles: ...
    def fit_transform(self, X: Any, y: object = None) -> Any:
        """`fit`, and then `transform`."""
        return self.fit(X).transform(X)

    @overload
    def inverse_transform(self, X: "pd.DataFrame") -> "pd.DataFrame": ...
    @overload
    def inverse_transform(self, X: ArrayLike) -> Doubles: ...
    def inverse_transform(self, X: Any) -> Any:
        """The series that the components `X` stand for: all but what the reduction left out."""
        with self._working() as work:
            series = self._fitted().inverse_transform(work, doubles(_series(X), "X"))
        return _frame_like(X, series, self._columns) if _is_frame(X) and series.ndim == 2 else series

    def vectorized_unmixing(self) -> Doubles:
        """Reduction and unmixing as one matrix, for tensors that are flattened with `order="F"`. It can be large."""
        with self._working() as work:
            return self._fitted().vectorized_unmixing(work)

    def __repr__(self) -> str:
        given = {name: value for name, value in self.get_params().items() if value is not None and value is not False}
        return f"Separation({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_model" in state:
            # The model goes as a model file, which every later version opens.
            with self._working() as work:
                state["_model"] = self._model.to_json(work)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of version 0.2 has neither of these.
        vars(self).update({"memory": None, "_columns": None, **state})
        if "_model" in state:
            self._model = _native.Model.from_json(state["_model"])

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(three_d_array=True)
        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags(), input_tags=inputs)

    def _working(self) -> AbstractContextManager[_native.Work]:
        return working(self.threads, self.quiet, self.get_params())

    def _fitted(self) -> _native.Model:
        if not hasattr(self, "_model"):
            raise not_fitted("this Separation is not fitted", "call `fit` first")
        return self._model

    def _options(self, modes: int) -> dict[str, Any]:
        options = self.get_params()
        options["auto_dims"] = is_auto(self.dims)
        options["memory"] = bytes_in(self.memory)
        if options["auto_dims"]:
            options["dims"] = None
        if self.dims is not None and self.variance is not None:
            raise SettingsError("both `dims` and `variance` are given", "give one of them")
        for name in ("k", "window"):
            if isinstance(options[name], int | np.integer):
                options[name] = [options[name]] * modes
        for name in _COUNTS:
            if options[name] is not None:
                options[name] = count(options[name], name)
        for name in _LISTS_OF_COUNTS:
            if options[name] is not None:
                options[name] = counts(options[name], name)
        return options


def _is_frame(X: object) -> bool:
    return hasattr(X, "columns")


def _series(X: Any) -> NDArray[Any]:
    """The values of `X` with time as the last axis. A DataFrame has a row per time point."""
    if not _is_frame(X):
        return readable(X, "X")
    values = np.asarray(X)
    has_only_numbers = all(getattr(kind, "kind", "O") in "buif" for kind in X.dtypes)
    # Columns of different types, and those that can hold a missing value, come as an array of objects.
    if values.dtype == object and has_only_numbers:
        values = X.to_numpy(dtype=float, na_value=np.nan)
    return readable(values.T, "X")


def _frame_like(X: Any, values: Doubles, columns: list[Any] | None) -> "pd.DataFrame":
    """`values` has time as its last axis, and the DataFrame has the rows of `X`."""
    import pandas as pd

    return pd.DataFrame(values.T, index=getattr(X, "index", None), columns=columns)


def minimum_distance_index(unmixing: ArrayLike, mixing: ArrayLike) -> float:
    """How far `unmixing @ mixing` is from a scaled permutation: 0 is perfect and 1 the worst (Ilmonen et al., 2010)."""
    matrices = doubles(unmixing, "unmixing"), doubles(mixing, "mixing")
    if any(matrix.ndim != 2 for matrix in matrices):
        raise DataError("the minimum distance index needs two matrices", "`Separation.vectorized_unmixing` gives one")
    return _native.minimum_distance_index(*matrices)
