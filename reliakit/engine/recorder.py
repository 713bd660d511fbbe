"""The recorder: turns the jumps of processes into their values at the interval ends and their interval averages.

Work is done only where something jumps. The **ledger** has a row for each interval and a column for each process, and
each cell holds two sums: that of the jumps in the interval, and that of each jump times the share of the interval that
it leaves. All the histories of a batch add to the same rows. Once the batch is complete, one pass down the rows adds
the jumps up, so an interval without events costs a history nothing, and is exactly constant.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy import uint64

from ..model.checks import ModelError
from ..model.recording import Variable
from .jit import Array, add_pair, aligned_zeros, inlined, kernel, layout, records
from .marks import AVERAGE, CELL, MARK, POSITION, UNUSED, VALUE, Marker

ZERO_COLUMN = 0
"""A column that nothing is entered in."""

LEDGER_BYTES = 1 << 19
"""The ledger holds as many entries as fit in this, which is half of a usual second-level cache, and one at least."""

# One number of the result is made of three in a row of the ledger, and is kept between 0 and `most`. `target` is its
# place in the result for the first interval of the first entry.
_OUTPUT = layout(first="u4", plus="u4", minus="u4", target="u8", most="f8")


class Recorder:
    """The ledger of one thread. Followers claim their columns first; then events are marked and entries written."""

    def __init__(self, variables: Sequence[Variable], components: int, grid: Array) -> None:
        self.grid = grid
        self._variables = variables
        self._widths = {v.process.name: components if v.process.by_component else 1 for v in variables}
        self._components = components
        self._count = ZERO_COLUMN + 1
        self._columns: dict[str, Sequence[Array]] = {}
        self._position = np.zeros(1, POSITION)
        self._result: tuple[Array, Array] | None = None
        self._targets: list[Array] = []
        self._failures = self.claim("failures")

    def wants(self, *processes: str) -> bool:
        """Whether any of these processes is recorded."""
        return any(process in self._widths for process in processes)

    def add_columns(self, count: int) -> Array:
        """The numbers of `count` new columns."""
        self._count += count
        return np.arange(self._count - count, self._count)

    def define(self, process: str, columns: Array, plus: Array = ZERO_COLUMN, minus: Array = ZERO_COLUMN) -> None:
        """Say which column holds a process for each component, or which columns add up to it."""
        self._columns[process] = columns, plus, minus

    def claim(self, process: str) -> int:
        """Give a process a column of its own, or one for each component, and return the first, or UNUSED."""
        if not self.wants(process):
            return UNUSED
        columns = self.add_columns(self._widths[process])
        self.define(process, columns)
        return int(columns[0])

    def enter_start(self, column: int, values: Array) -> None:
        """Say what the columns from this one on hold when a history begins, if that is not 0."""
        if column != UNUSED:
            first = CELL * column + VALUE
            self.ledger[first : first + CELL * len(values) : CELL] = values

    def keep_starts(self) -> None:
        """Take what has been entered in the first row so far as the values with which every history begins."""
        first_row = self.ledger[: self.row_size]
        self._starts = first_row[VALUE::CELL].copy()
        self._running = np.zeros(self._count)
        no_room = np.empty(0, MARK), np.empty(0, np.int64)
        self._marker = Marker(self._position, self.grid, self.ledger, *no_room, np.zeros(self._places))
        first_row[:] = 0

    @property
    def row_size(self) -> int:
        """The numbers in one row of the ledger."""
        return CELL * self._count

    @property
    def _entry_size(self) -> int:
        return (len(self.grid) - 1) * self.row_size

    @cached_property
    def _places(self) -> int:
        return max(LEDGER_BYTES // (np.dtype(float).itemsize * self._entry_size), 1)

    @cached_property
    def ledger(self) -> Array:
        """The rows of every entry in the ring and the spare row, as one flat array."""
        size = self._places * self._entry_size + self.row_size
        if size > np.iinfo(MARK["row"]).max:
            raise ModelError("one history is too large to record; use fewer intervals, or name fewer groups in record=")
        return aligned_zeros(size, np.float64)

    def _outputs(self, by_component: bool) -> Array:
        """The outputs of the variables with a component dimension, or of the others, by variable and component."""
        variables = [variable for variable in self._variables if variable.process.by_component == by_component]
        outputs = np.zeros((len(variables), self._components if by_component else 1), _OUTPUT)
        for row, variable in zip(outputs, variables, strict=True):
            if variable.process.name not in self._columns:
                raise NotImplementedError(f"no follower of the sweep records {variable.process.name!r}")
            part = AVERAGE if variable.is_average else VALUE
            for term, columns in zip(("first", "plus", "minus"), self._columns[variable.process.name], strict=True):
                row[term] = CELL * columns + part
            row["most"] = variable.most
        return outputs

    def open(self, result: tuple[Array, Array], entry: int, batch: int, histories: int) -> None:
        """Average the next histories, `batch` at a time, into arrays [variable, entry, time(, component)]."""
        position = {
            "entry": entry,
            "first_row": entry % self._places * self._entry_size,
            "to_go": histories,
            "unwritten": entry,
            "room": result[1].shape[1],
            "batch": batch,
            "places": self._places,
            "intervals": len(self.grid) - 1,
            "row_size": self.row_size,
            "failures": self._failures,
        }
        self._position[:] = records(POSITION, [position])
        if self._result is result:
            return
        self._result = result
        self._targets = []
        for array, by_component in zip(result, (True, False), strict=True):
            assert array.flags.c_contiguous, "flattening would make a copy, and the result would stay empty"
            outputs = self._outputs(by_component)
            variable, component = np.indices(outputs.shape)
            outputs["target"] = variable * math.prod(array.shape[1:]) + component
            self._targets += [outputs.ravel(), array.reshape(-1)]

    def marker(self, events: int) -> Marker:
        """What a kernel needs to mark up to so many events."""
        if len(self._marker.marks) < events:
            self._marker = self._marker._replace(marks=np.empty(2 * events, MARK), ends=np.empty(2 * events, np.int64))
        self._position["ended"] = 0
        return self._marker

    @property
    def ends(self) -> Array:
        """Which of the events that were marked last are ENDs."""
        return self._marker.ends[: self._position["ended"][0]]

    def write(self) -> None:
        """Move each entry that is complete from the ledger to the result."""
        _write(
            self._position,
            self._marker.sizes,
            self.ledger,
            self._starts,
            self._running,
            self._components,
            *self._targets,
        )


@inlined
def _write_row(row: Array, size: float, outputs: Array, result: Array) -> None:
    for k in range(len(outputs)):
        output = outputs[k]
        total = row[output.first] - row[output.minus] + row[output.plus]
        mean = total if size == 1 else total / size
        mean = mean if mean > 0 else 0.0
        result[output.target] = mean if mean < output.most else output.most


@kernel
def _write(
    positions: Array,
    sizes: Array,
    ledger: Array,
    starts: Array,
    running: Array,
    components: int,
    component_outputs: Array,
    component_result: Array,
    system_outputs: Array,
    system_result: Array,
) -> None:
    """`running` is each column's value at the start of the interval, summed over the batch."""
    at = positions[0]
    while at.unwritten < at.entry:
        place = at.unwritten % at.places
        size = sizes[place]
        for column in range(len(starts)):
            running[column] = size * starts[column]
        for interval in range(at.intervals):
            row = ledger[(place * at.intervals + interval) * at.row_size :]
            for column in range(len(starts)):
                add_pair(row, CELL * column, running[column], running[column])
                running[column] = row[uint64(CELL * column + VALUE)]
            if at.unwritten < at.room:
                number = at.unwritten * at.intervals + interval
                _write_row(row, size, component_outputs, component_result[number * components :])
                _write_row(row, size, system_outputs, system_result[number:])
            for cell in range(at.row_size):
                row[cell] = 0.0
        at.unwritten += 1
