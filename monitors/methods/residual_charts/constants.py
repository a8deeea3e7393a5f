"""The constants of the default detector."""

from monitors.records import Record


class Constants(Record):
    """`python -m benchmarks.constants` chooses them. A model keeps those that it was fitted with.

    n is a tag's effective sample size, and N the lower quartile of n over the tags.

    Attributes:
        ridge: added to the variance of each standardised tag, in both models.
        wander: a tag may wander by wander / n standard deviations more than it did in the normal data.
        largest_error: a row's prediction errors are scaled down until none is larger than this.
        outlier_ratio: a 99th percentile counts up to this many times that of the median fold.
        upset_size: a passing departure of the normal data to this many times that percentile is left out.
        error_allowance: with this as a, the limits on T2 and residual variance are widened by a (1 / N + 1 / n).
        distance_multiple: of the limit on the distance from the nearest prototype.
        distance_allowance: with this as a, that limit is widened by (a / N)², and a tag's part in it by (a / n)².
        level_limit: how many standard deviations a tag may go beyond its normal range, whatever else is the case.
        following: the time constant with which drift is followed, as a share of the normal period.
        bound: drift is followed while no tag is more than bound (1 + wander / n) standard deviations from its mean.
        saturation: a statistic remembers at most this many times its limit, so that an alarm ends soon after its cause.
    """

    ridge: float = 0.002
    wander: float = 25.0
    largest_error: float = 60.0
    outlier_ratio: float = 10.0
    upset_size: float = 22.0
    error_allowance: float = 10.0
    distance_multiple: float = 2.0
    distance_allowance: float = 6.0
    level_limit: float = 12.0
    following: float = 0.5
    bound: float = 3.0
    saturation: float = 2.5
