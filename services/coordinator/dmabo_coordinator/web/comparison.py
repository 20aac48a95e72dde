"""The baseline beside the recommendation, as the latest verification measured them. It shows what a gain has cost."""

from __future__ import annotations

import numpy as np

from dmabo_common.reports import Report, Status
from dmabo_coordinator.results.verification import Verification
from dmabo_coordinator.web.series import Columns


class Comparison(Report):
    """Plain means of one total, with no adjustment for context."""

    name: str
    unit: str
    baseline: float
    kept: float


def comparisons(status: Status, verification: Verification | None, columns: Columns) -> list[Comparison]:
    """Compare the objective and each budget's total, over the pairs of rounds that had all their readings."""
    if not (verification and status.gain and status.gain.verified):
        return []
    pairs = np.reshape(list(verification.levels), (-1, 2)) - 1
    counted = pairs[np.isfinite(columns["", "objective"][pairs]).all(axis=1)].ravel()
    is_baseline = columns["", "baseline"][counted] > 0
    keys = [(status.objective, ("", "objective")), *((one, (one.name, "total")) for one in status.budgets)]
    totals = [(one, columns[key][counted]) for one, key in keys]
    return [
        Comparison(name=one.name, unit=one.unit, baseline=values[is_baseline].mean(), kept=values[~is_baseline].mean())
        for one, values in totals
        if len(values) and np.isfinite(values).all()
    ]
