"""The coordinate by which each entry of a run knows its model, its seed and its histories.

A run states its model and seed in its attributes, but xarray keeps only the first Dataset's attributes when it joins
several. A coordinate along `replication` follows each entry through any selection or join, so `history_origin` decides.

That coordinate must not get in the way. xarray compares coordinates when it merges Datasets or tests them for
equality, and `xr.Dataset({"a": a.system, "b": b.system})` has to work for any two runs. So the coordinate is an array
of a type of our own, which xarray allows (NumPy's NEP 18). To xarray, pandas and netCDF it is all zeros. Behind each
zero stands an origin, which moves with it when the array is indexed, joined or reshaped.

There is one exception. `xr.concat` along a new dimension keeps a coordinate for each part only if the parts' values
differ. There, and only there, different origins compare as different.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .checks import Floats

if TYPE_CHECKING:
    from numpy.typing import NDArray

ORIGIN = "history_origin"

_MOVING_FUNCTIONS = frozenset(
    {np.broadcast_to, np.copy, np.expand_dims, np.moveaxis, np.ravel, np.repeat, np.reshape, np.roll}
    | {np.squeeze, np.swapaxes, np.take, np.transpose, np.pad, np.full_like, np.empty_like}
)
"""NumPy's functions that move or fill in the entries of one array. Those that compute see only the zeros."""


@dataclass(frozen=True)
class Run:
    """A model, as JSON, and a seed, as text. Either is None where it is not known."""

    model: str | None
    seed: str | None


UNKNOWN = Run(None, None)


class Origins(NDArrayOperatorsMixin):
    """An array in which entry i holds the histories from `first_histories[i]` on of the run `runs[places[i]]`.

    The two arrays are of floats, since xarray fills the gaps of a join with NaN.
    """

    dtype = np.dtype(float)

    def __init__(self, runs: Iterable[Run], places: Any, first_histories: Any) -> None:
        self.runs = tuple(runs)
        self.places: Floats = np.asarray(places, float)
        self.first_histories: Floats = np.asarray(first_histories, float)

    @classmethod
    def of(cls, values: Any) -> Origins:
        """Any array as origins. Those of plain numbers, as from a file that xarray has read, are unknown."""
        if isinstance(values, Origins):
            return values
        zeros = np.asarray(values, float) * 0
        return cls([UNKNOWN], zeros, zeros)

    def _among(self, place_of: dict[Run, int]) -> Floats:
        """`places` in a longer list of runs, to which this array's are added."""
        new_places = np.array([place_of.setdefault(run, len(place_of)) for run in self.runs])
        is_gap = np.isnan(self.places)
        return np.where(is_gap, np.nan, new_places[np.where(is_gap, 0, self.places).astype(int)])

    def _moved(self, move: Callable[[Floats], Any]) -> Origins:
        return Origins(self.runs, move(self.places), move(self.first_histories))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def ndim(self) -> int:
        return self.places.ndim

    @property
    def size(self) -> int:
        return self.places.size

    def __len__(self) -> int:
        return len(self.places)

    def __repr__(self) -> str:
        return f"Origins(shape={self.shape})"

    def __getitem__(self, key: Any) -> Origins:
        return self._moved(lambda array: array[key])

    def __setitem__(self, key: Any, values: Any) -> None:
        other, place_of = Origins.of(values), {run: place for place, run in enumerate(self.runs)}
        self.places[key], self.first_histories[key] = other._among(place_of), other.first_histories
        self.runs = tuple(place_of)

    def copy(self) -> Origins:
        return self._moved(np.copy)

    def reshape(self, *shape: Any) -> Origins:
        return self._moved(lambda array: array.reshape(*shape))

    def transpose(self, *axes: Any) -> Origins:
        return self._moved(lambda array: array.transpose(*axes))

    def astype(self, dtype: Any, **options: Any) -> Any:
        return self if np.dtype(dtype) == self.dtype else np.asarray(self).astype(dtype, **options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.places * 0, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.equal and _is_choosing_what_to_join():
            place_of: dict[Run, int] = {}
            one, other = map(Origins.of, inputs)
            return (one._among(place_of) == other._among(place_of)) & (one.first_histories == other.first_histories)
        return getattr(ufunc, method)(*_as_plain(inputs), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            condition = np.asarray(args[0])
            return _combined(lambda parts: np.where(condition, *parts), args[1:])
        if function in (np.concatenate, np.stack):
            return _combined(lambda parts: function(parts, *args[1:], **options), args[0])
        if function in _MOVING_FUNCTIONS and args[0] is self:
            return self._moved(lambda array: function(array, *args[1:], **options))
        return function(*_as_plain(args), **{key: _as_plain(value) for key, value in options.items()})


def _combined(combine: Callable[[list[Floats]], Floats], arrays: Iterable[Any]) -> Origins:
    """One array from several, each of which has its own list of runs."""
    parts = [Origins.of(array) for array in arrays]
    place_of: dict[Run, int] = {}
    places = combine([part._among(place_of) for part in parts])
    return Origins(place_of, places, combine([part.first_histories for part in parts]))


def _as_plain(argument: Any) -> Any:
    """An argument of a NumPy function, with zeros in place of any origins."""
    if isinstance(argument, list | tuple):
        return type(argument)(map(_as_plain, argument))
    return np.asarray(argument) if isinstance(argument, Origins) else argument


def _is_choosing_what_to_join() -> bool:
    """Whether a comparison comes from `xr.concat`, as it decides which coordinates differ among the parts.

    xarray offers no hook for this, so the callers tell. Its `concat` module also calls its `merge` module, to check
    that the coordinates which it does not join are equal, and then the nearer caller counts.
    """
    caller = inspect.currentframe()
    while caller is not None:
        module = caller.f_globals.get("__name__", "")
        if not module.startswith((__name__, "numpy.", "xarray.")):
            return False
        if module.endswith((".concat", ".merge")):
            return module.endswith(".concat")
        caller = caller.f_back
    return False
