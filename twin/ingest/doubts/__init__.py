"""Misreadings that show in the numbers, whatever the file's language or format.

A doubt stops the reader where the reading is surely wrong, and names the flag that puts it right
and the one that overrules it. Where it may be wrong, it adds a warning to the notes.
"""

import numpy as np

from twin.ingest.doubts import counters, gaps, joins, kinds
from twin.ingest.options import ReadOptions
from twin.ingest.readings import DemandTable


def check(demand: DemandTable, options: ReadOptions) -> None:
    if demand.origin.clean or len(demand.values) < 2:
        return
    recorded = demand.recorded or demand
    if (missing := np.isnan(recorded.values)).any():
        gaps.check_one_step(recorded, missing, options)
        gaps.check_not_sparse(recorded, missing, options)
        gaps.check_share_kept(demand, missing, options)
    if options.counter is None:
        counters.check_not_running(recorded)
        gaps.check_not_frozen(recorded)
    kinds.check_one_kind(demand)
    if options.totals == "drop":
        kinds.check_no_wider_total(demand)
    joins.check_one_series(recorded, options)
