"""The job of `adquote inspect`: read one slot, value it under every model, and write its page."""

import logging
import os
import tempfile
from collections.abc import Sequence

from adquote_jobs import storage
from adquote_jobs.book import default_book
from adquote_jobs.clusters import Cluster, open_workers
from adquote_jobs.errors import InputError
from adquote_jobs.inputs.books import read_book
from adquote_jobs.inputs.loading import load_slot, slot_ids
from adquote_jobs.inputs.options import ReadOptions
from adquote_jobs.inputs.sources import find_sources
from adquote_jobs.inputs.staged import Staged
from adquote_jobs.inputs.staging import stage_history
from adquote_jobs.pipeline.inspection import choose_line, inspect_slot
from adquote_jobs.report.slot import slot_page
from adquote_jobs.valuation import Valuation

_log = logging.getLogger(__name__)


def write_slot_page(
    locations: Sequence[str],
    reading: ReadOptions,
    *,
    slot: str | None,
    book: str | None,
    option: str | None,
    valuation: Valuation,
    out: str,
) -> None:
    folder, name = os.path.split(storage.absolute(out))
    if not name.partition("?")[0].lower().endswith((".html", ".htm")):
        raise InputError(f"{out}: --out names the page to write, so it must end in .html")
    with tempfile.TemporaryDirectory() as scratch, open_workers(Cluster(kind="threads")) as workers:
        staged = stage_history(find_sources(locations), reading, scratch, workers)
        history = load_slot(staged, _only_slot(staged) if slot is None else slot)
    for warning in staged.warnings:
        _log.warning("%s", warning)
    calendar, as_of = staged.calendar, staged.as_of
    lines = default_book(calendar.step) if book is None else read_book(book, calendar, reading, as_of)
    inspection = inspect_slot(history, choose_line(lines, history, as_of, option), as_of, valuation)
    storage.make_folder(folder)
    storage.write_atomically(out, slot_page(inspection, staged.warnings))


def _only_slot(staged: Staged) -> str:
    ids = slot_ids(staged)
    if len(ids) > 1:
        raise InputError(f"the history has {len(ids):,} slots; name one with --slot, such as {ids[0]!r}")
    return str(ids[0])
