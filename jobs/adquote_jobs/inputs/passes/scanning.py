"""The first pass, on a worker: read some files, sum their rows, and stage the sums in order of slot."""

from dataclasses import dataclass, field

import numpy as np

from adquote.arrays import Ints
from adquote.durations import HOUR
from adquote_jobs.inputs.account import Reading
from adquote_jobs.inputs.coding import flat, joint_ranks, ranks
from adquote_jobs.inputs.columns.headers import history_recogniser
from adquote_jobs.inputs.columns.plan import Plan, make_plan
from adquote_jobs.inputs.formats.chunks import Table
from adquote_jobs.inputs.formats.opener import Opener, reading
from adquote_jobs.inputs.formats.partitions import Partitioned
from adquote_jobs.inputs.options import ReadOptions
from adquote_jobs.inputs.passes.parts import cuts, nest, write_part
from adquote_jobs.inputs.passes.steps import refuse_events, step_of
from adquote_jobs.inputs.rows.cells import Cells, combine, join, reduce
from adquote_jobs.inputs.rows.clock import QUARTER, Clock, Placed
from adquote_jobs.inputs.rows.folds import second_pass
from adquote_jobs.inputs.rows.reader import RowReader
from adquote_jobs.inputs.sources import Source
from adquote_jobs.storage import make_folder

PART_CELLS = 1_000_000
"""A worker holds about twice this many cells at most."""
_SLICE_CELLS = 16_384


@dataclass(frozen=True)
class Scan:
    sources: tuple[Source, ...]
    first_index: int
    share: tuple[int, int]
    options: ReadOptions
    scratch: str


@dataclass(frozen=True)
class Part:
    """A staged file, and for each of its record batches the first slot, the last, and the number of cells."""

    location: str
    firsts: list[str]
    lasts: list[str]
    sizes: list[int]


@dataclass
class Scanned:
    parts: list[Part] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    zones: dict[str | None, str] = field(default_factory=dict)
    """Each zone, with a file that is in it; likewise each step that a file shows or states."""
    steps: dict[int, str] = field(default_factory=dict)
    times: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The distinct instants; to the quarter hour only, unless the step is to be inferred from them."""
    extents: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The first and last instant of each file, by its rank."""


def scan(task: Scan) -> Scanned:
    scanner = _Scanner(task)
    for table in Opener(history_recogniser(task.options), task.options, task.share).tables(
        task.sources, task.first_index
    ):
        with reading(table.name):
            scanner.read(Partitioned(table))
    scanner.flush(above=0)
    return scanner.found


class _Scanner:
    def __init__(self, task: Scan) -> None:
        self._task, self.found = task, Scanned()
        self._pending: list[Cells] = []

    def read(self, table: Table) -> None:
        options, plan = self._task.options, make_plan(table, self._task.options)
        reader, summer, rows = RowReader(table, plan, options), _Summer(table, plan), 0
        for chunk in table.chunks(plan.columns):
            rows += len(chunk)
            if read := reader.read(chunk):
                self._note_extents(*read)
                self._pending.append(summer.add(*read, reader.clock, exact=options.step is None))
                if sum(map(len, self._pending)) > 2 * PART_CELLS:
                    self.flush(above=PART_CELLS // 2)
        self._pending += summer.finish(reader.clock)
        if len(summer.times):
            self._note_times(table, summer.times, reader.clock.zone)
        files = [origin.name for origin in table.origins] if self._task.share[0] == 0 else []
        how = {"format": table.format, **plan.describe()}
        self.found.readings.append(Reading(how, files[:20], len(files), rows, reader.dropped))
        self.found.warnings += table.warnings

    def flush(self, above: int) -> None:
        """Sum what is pending, and stage it unless that leaves few enough cells to go on with."""
        if any(map(len, self._pending)):
            pending, self._pending = join(self._pending), []
            if len(cells := reduce(pending)) > above:
                self.found.parts.append(_stage(cells, self._task.scratch))
            else:
                self._pending = [cells]

    def _note_extents(self, cells: Cells, placed: Placed) -> None:
        source, instants = cells.sums.source, placed.instants.take(cells.sums.time)
        heads = (
            np.flatnonzero(np.diff(source, prepend=-1)) if source[0] != source[-1] else np.zeros(1, np.int64)
        )
        ends = np.minimum.reduceat(instants, heads).tolist(), np.maximum.reduceat(instants, heads).tolist()
        for rank, first, last in zip(source[heads].tolist(), *ends, strict=True):
            before = self.found.extents.get(rank, (first, last))
            self.found.extents[rank] = min(first, before[0]), max(last, before[1])

    def _note_times(self, table: Table, times: Ints, zone: str | None) -> None:
        self.found.zones.setdefault(zone, table.name)
        self.found.times = np.union1d(self.found.times, times)
        if step := table.step or (step_of(times, zone) if len(times) > 2 else None):
            self.found.steps.setdefault(step, table.name)


class _Summer:
    """Sums each chunk of one table, and holds back the rows of a repeated hour until it has them all."""

    def __init__(self, table: Table, plan: Plan) -> None:
        self._table, self._plan = table, plan
        self.times = np.zeros(0, np.int64)
        self._held: list[Cells] = []
        self._repeats: list[Ints] = []
        self._one_row_a_time, self._backwards = True, False

    def add(self, cells: Cells, placed: Placed, clock: Clock, *, exact: bool) -> Cells:
        used = placed.instants[ranks(cells.sums.time)[1]]
        self.times = np.union1d(self.times, used if exact else used // QUARTER * QUARTER)
        if exact and self._table.step is None:
            refuse_events(self._table.name, self.times, is_log=self._plan.is_log)
        if placed.repeats_after.any():
            cells = self._hold_back(cells, placed)
        periods, starts = ranks(clock.starts(placed.instants))
        sums = cells.with_sums(time=periods.take(cells.sums.time)).sums
        summed = combine(sums, *joint_ranks(sums.key, sums.time, sums.source))
        if (
            not self._plan.slots
            and not self._plan.is_log
            and len(cells) > 1.5 * len(used) * len(self._table.origins)
        ):
            self._table.warn(
                "has no slot column and several rows for each time, which were averaged into one slot; --slot-column parts them"
            )
        return Cells(cells.keys, summed).with_sums(time=starts.take(summed.time))

    def finish(self, clock: Clock) -> list[Cells]:
        if not any(map(len, self._held)):
            return []
        order = np.arange(sum(map(len, self._held)))[:: -1 if self._backwards else 1]
        cells, repeats = join(self._held).take(order), np.concatenate(self._repeats)[order]
        series = joint_ranks(cells.sums.key, cells.sums.source)[0]
        second, unclear = second_pass(series, cells.sums.time, one_row_a_time=self._one_row_a_time)
        if unclear.any():
            self._table.warn(
                f"{unclear.sum():,} rows fall in an hour that the clock of {clock.zone} showed twice, and their order "
                "does not tell which; they count as the first. Export times in UTC, or with their offsets"
            )
        instants = cells.sums.time + second * repeats
        self.times = np.union1d(self.times, instants[second & (repeats == HOUR)])
        return [cells.with_sums(time=clock.starts(instants))]

    def _hold_back(self, cells: Cells, placed: Placed) -> Cells:
        repeats, instants = placed.repeats_after[cells.sums.time], placed.instants[cells.sums.time]
        twice = repeats > 0
        self._held.append(cells.with_sums(time=instants).take(twice))
        self._repeats.append(repeats[twice])
        rest = cells.take(~twice)
        self._one_row_a_time &= len(joint_ranks(rest.sums.key, rest.sums.time, rest.sums.source)[1]) == len(
            rest
        )
        moves = np.diff(instants)
        self._backwards = bool((moves < 0).sum() > (moves > 0).sum())
        return rest


def _stage(cells: Cells, scratch: str) -> Part:
    counts = np.bincount(cells.sums.key, minlength=len(cells.keys))
    values = {name: column for name, column in cells.sums.columns().items() if name != "key"}
    keys, counts = cells.keys.filter(counts > 0), counts[counts > 0]
    whole, edges, slots = nest(keys, counts, values), cuts(counts / _SLICE_CELLS), flat(keys["slot_id"])
    make_folder(scratch)
    slices = (whole.slice(start, stop - start) for start, stop in zip(edges[:-1], edges[1:], strict=True))
    return Part(
        write_part(scratch, whole.schema, slices),
        slots.take(edges[:-1]).to_pylist(),
        slots.take(edges[1:] - 1).to_pylist(),
        np.add.reduceat(counts, edges[:-1]).tolist(),
    )
