"""Following a stream from cluster to cluster: memberships, decisions, and their confirmation."""

import math
from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel

_UNDECIDED, _NOVEL = -1, -2
_RECEDING = 0.5  # of the distance from normal at which a streak began
_SMALLEST, _LARGEST = 0.25, 4.0  # times its taught size, at which a fault is still recognised
_BENDING = 0.1  # of a tag's offset: how far from proportion a fault of another size may lie, as one spread
_UNLIKELIEST = 4.0  # the mean square, in spreads, up to which a sample counts against a cluster
CONFIRMED, CANDIDATE, STREAK, CLOCK = range(4)


class Rules(NamedTuple):
    known: int  # the clusters that were taught
    novelty: float
    least: float  # membership
    by_memberships: bool  # or else by likelihoods and an unbroken streak
    one_rival: bool  # whether normal shares a sample with the likeliest fault alone, or else with every fault


class Lanes(NamedTuple):
    """One row per lane. The last cluster gathers the samples of a fault that may turn out to be novel."""

    centres: np.ndarray  # (lanes, clusters + 1, variables)
    variances: np.ndarray
    counts: np.ndarray  # (lanes, clusters + 1); 0 for a cluster not yet in use
    breadths: np.ndarray  # (lanes, clusters + 1) the sum of log(variance + 1)
    status: np.ndarray  # (lanes, 4)
    recent: np.ndarray  # (lanes, confirm_after) how far the latest samples were from normal
    memberships: np.ndarray  # (lanes, clusters + 1) of the latest sample
    support: np.ndarray  # (lanes,) the sum of the candidate's memberships over its streak
    likelihoods: np.ndarray  # (lanes, clusters + 1) a moving average of their logarithms
    away: np.ndarray  # (lanes,) the samples in a row that normal has not admitted


@inline
def _absorb(lanes: Lanes, lane: int, cluster: int, row: np.ndarray, count: float) -> None:
    """Make `row` the cluster's sample number `count`."""
    centre, variance = lanes.centres[lane, cluster], lanes.variances[lane, cluster]
    lanes.counts[lane, cluster], lanes.breadths[lane, cluster] = count, 0.0
    for variable in range(len(row)):
        step = row[variable] - centre[variable]
        centre[variable] += step / count
        variance[variable] += (step * (row[variable] - centre[variable]) - variance[variable]) / count
        lanes.breadths[lane, cluster] += math.log1p(max(variance[variable], 0.0))


@inline
def _distances(centre: np.ndarray, variance: np.ndarray, row: np.ndarray) -> tuple[float, float, float]:
    """In the cluster's spreads, the sum of the squares and the largest; and the weighted distance of equation 22."""
    total = furthest = weighted = weights = 0.0
    for variable in range(len(row)):
        importance = 1.0 / (variance[variable] + 1.0)
        square = (row[variable] - centre[variable]) ** 2 * importance
        total, furthest = total + square, max(furthest, square)
        weighted, weights = weighted + square * importance, weights + importance
    return total, furthest, weighted / weights**2


@inline
def _misfit_at_another_size(lanes: Lanes, lane: int, cluster: int, row: np.ndarray) -> float:
    """The largest square, in spreads, once the cluster's offset from normal is scaled to fit the sample."""
    normal, centre, variance = lanes.centres[lane, 0], lanes.centres[lane, cluster], lanes.variances[lane, cluster]
    along = length = 0.0
    for variable in range(len(row)):
        offset = centre[variable] - normal[variable]
        weight = offset / (variance[variable] + 1.0 + (_BENDING * offset) ** 2)
        along, length = along + weight * (row[variable] - normal[variable]), length + weight * offset
    size, furthest = min(max(along / (length + 1e-300), _SMALLEST), _LARGEST), 0.0
    for variable in range(len(row)):
        offset = size * (centre[variable] - normal[variable])
        spread = size**2 * variance[variable] + 1.0 + (_BENDING * offset) ** 2
        furthest = max(furthest, (row[variable] - normal[variable] - offset) ** 2 / spread)
    return furthest


@inline
def _keep_one_rival(memberships: np.ndarray, likelihoods: np.ndarray) -> float:
    """Shared among many faults, no membership would be high enough. Returns the greatest logarithm that is left."""
    rival = 0
    for cluster in range(1, len(memberships)):
        if memberships[cluster] > -math.inf and (rival == 0 or likelihoods[cluster] > likelihoods[rival]):
            rival = cluster
    for cluster in range(1, len(memberships)):
        if cluster != rival:
            memberships[cluster] = -math.inf
    return max(memberships[0], memberships[rival])


@inline
def _assign(lanes: Lanes, lane: int, row: np.ndarray, rules: Rules) -> float:
    """Share the sample among the clusters in which it would not be novel. Return its largest deviation from normal."""
    memberships, top, from_normal = lanes.memberships[lane], -math.inf, 0.0
    for cluster in range(len(memberships)):
        memberships[cluster] = -math.inf  # its logarithm, for now
        if cluster < len(memberships) - 1 and lanes.counts[lane, cluster] > 0:
            total, furthest, weighted = _distances(lanes.centres[lane, cluster], lanes.variances[lane, cluster], row)
            if cluster == 0:
                from_normal = math.sqrt(furthest)
            likelihood = -0.5 * (total + lanes.breadths[lane, cluster])
            bounded = max(likelihood, -0.5 * (_UNLIKELIEST * len(row) + lanes.breadths[lane, cluster]))
            lanes.likelihoods[lane, cluster] += (bounded - lanes.likelihoods[lane, cluster]) / lanes.recent.shape[1]
            if furthest <= rules.novelty**2:
                memberships[cluster] = -math.log(weighted + 1e-300) if rules.by_memberships else likelihood
                top = max(top, memberships[cluster])
    if rules.by_memberships and top == -math.inf:
        for cluster in range(1, rules.known):
            misfit = _misfit_at_another_size(lanes, lane, cluster, row)
            if misfit <= rules.novelty**2:
                memberships[cluster] = -math.log(misfit + 1e-300)
                top = max(top, memberships[cluster])
    if rules.one_rival:
        top = _keep_one_rival(memberships, lanes.likelihoods[lane])
    total = 0.0
    for cluster in range(len(memberships)):
        memberships[cluster] = math.exp(memberships[cluster] - top) if top > -math.inf else 0.0
        total += memberships[cluster]
    for cluster in range(len(memberships)):
        memberships[cluster] /= max(total, 1.0)
    return from_normal


@inline
def _needed(cluster: int, rules: Rules) -> float:
    """The membership that counts. For the return to normal it is enough that no fault could reach its own."""
    return min(rules.least, 1.0 - rules.least) if rules.by_memberships and cluster == 0 else rules.least


@inline
def _decide(memberships: np.ndarray, rules: Rules) -> int:
    best = int(memberships.argmax())
    if memberships[best] == 0.0:
        return _NOVEL
    if memberships[best] > rules.least:
        return best
    return 0 if memberships[0] > _needed(0, rules) else _UNDECIDED


@inline
def _extend_streak(lanes: Lanes, lane: int, decision: int, rules: Rules) -> None:
    """By memberships, a known cluster's streak survives other decisions while its mean membership is high enough."""
    status, memberships = lanes.status[lane], lanes.memberships[lane]
    candidate = status[CANDIDATE]
    goes_on = decision == candidate
    if rules.by_memberships and candidate >= 0 and candidate != status[CONFIRMED]:
        mean = (lanes.support[lane] + memberships[candidate]) / (status[STREAK] + 1)
        goes_on = goes_on or mean > _needed(candidate, rules)
    if not goes_on:
        status[CANDIDATE], status[STREAK], lanes.support[lane] = decision, 0, 0.0
    status[STREAK] += 1
    lanes.support[lane] += memberships[max(status[CANDIDATE], 0)]


@inline
def _found_cluster(lanes: Lanes, lane: int) -> int:
    """Move the gathered samples into a free cluster. With none free, the fault keeps the gathering one's number."""
    last = lanes.counts.shape[1] - 1
    free = 0
    while free < last and lanes.counts[lane, free] > 0:
        free += 1
    lanes.counts[lane, free], lanes.breadths[lane, free] = lanes.counts[lane, last], lanes.breadths[lane, last]
    for variable in range(lanes.centres.shape[2]):
        lanes.centres[lane, free, variable] = lanes.centres[lane, last, variable]
        lanes.variances[lane, free, variable] = lanes.variances[lane, last, variable]
    return free


@kernel
def follow(block: np.ndarray, lanes: Lanes, rules: Rules, out: np.ndarray) -> None:
    """Fill `out` (3, lanes, samples) with the score, the confirmed cluster and the highest membership."""
    needed, last = lanes.recent.shape[1], lanes.counts.shape[1] - 1
    for lane in range(len(block)):
        status, recent = lanes.status[lane], lanes.recent[lane]
        for sample in range(block.shape[1]):
            row = block[lane, sample]
            from_normal = _assign(lanes, lane, row, rules)
            decision = _decide(lanes.memberships[lane], rules)
            _extend_streak(lanes, lane, decision, rules)
            if status[CANDIDATE] == _NOVEL:
                _absorb(lanes, lane, last, row, status[STREAK])
            elif decision >= rules.known and decision == status[CONFIRMED]:
                _absorb(lanes, lane, decision, row, lanes.counts[lane, decision] + 1)
            receding = from_normal < _RECEDING * rules.novelty * recent[(status[CLOCK] + 1) % needed]
            if status[STREAK] >= needed and decision == status[CANDIDATE] and decision != _UNDECIDED:
                if decision == _NOVEL and status[CONFIRMED] and receding and needed > 1:
                    status[STREAK] = 0  # the way back from a fault is no new fault
                else:
                    status[CONFIRMED] = _found_cluster(lanes, lane) if decision == _NOVEL else decision
                    status[CANDIDATE] = status[CONFIRMED]
            lanes.away[lane] = lanes.away[lane] + 1 if from_normal > rules.novelty else 0
            if rules.one_rival and not status[CONFIRMED] and lanes.away[lane] >= needed:
                status[CONFIRMED] = decision if decision > 0 else last  # as soon as if nothing had been taught
            recent[status[CLOCK]] = from_normal / rules.novelty
            status[CLOCK] = (status[CLOCK] + 1) % needed
            nearest = math.inf
            for value in recent:
                nearest = min(nearest, value)
            out[0, lane, sample] = max(nearest, 1.01) if status[CONFIRMED] else min(nearest, 1.0)
            out[1, lane, sample] = status[CONFIRMED]
            out[2, lane, sample] = lanes.memberships[lane, lanes.memberships[lane].argmax()]
