"""Means, ratios and geometric means, each with a 99% confidence interval.

The repeats within a process are not independent: they share an address-space layout and a set of compiled traces.
So a sample is one process's mean, warm-up included, and intervals come from Student's t over processes. Ratios and
geometric means combine relative errors to first order, with Welch and Satterthwaite's degrees of freedom.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

# Two-sided 99% quantiles of Student's t, by degrees of freedom.
_T_99 = {
    1: 63.657, 2: 9.925, 3: 5.841, 4: 4.604, 5: 4.032, 6: 3.707, 7: 3.499, 8: 3.355, 9: 3.250, 10: 3.169,
    12: 3.055, 15: 2.947, 20: 2.845, 30: 2.750, 60: 2.660, 120: 2.617,
}  # fmt: skip


@dataclass(frozen=True)
class Estimate:
    value: float
    #: The standard error as a share of the value, or None where one process gives no way to know it.
    error: float | None
    freedom: float

    @property
    def margin(self) -> float | None:
        """Half the width of the 99% interval. Between two rows of the table, the wider one holds."""
        if self.error is None:
            return None
        return self.value * self.error * _T_99[max(row for row in _T_99 if row <= max(1, self.freedom + 1e-9))]


def mean(processes: Sequence[Sequence[float]]) -> Estimate:
    means = [statistics.fmean(seconds) for seconds in processes]
    value = statistics.fmean(means)
    if len(means) < 2:
        return Estimate(value, None, 0)
    return Estimate(value, statistics.stdev(means) / math.sqrt(len(means)) / value, len(means) - 1)


def _product(factors: Sequence[tuple[Estimate, float]]) -> Estimate:
    """The product of independent estimates, each raised to a power."""
    value = math.exp(sum(power * math.log(factor.value) for factor, power in factors))
    variances = [((power * factor.error) ** 2, factor.freedom) for factor, power in factors if factor.error is not None]
    if len(variances) < len(factors):
        return Estimate(value, None, 0)
    total = sum(variance for variance, _ in variances)
    freedom = total**2 / sum(variance**2 / freedom for variance, freedom in variances) if total else math.inf
    return Estimate(value, math.sqrt(total), freedom)


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    return _product([(top, 1), (bottom, -1)])


def geometric_mean(estimates: Sequence[Estimate]) -> Estimate:
    return _product([(estimate, 1 / len(estimates)) for estimate in estimates])
