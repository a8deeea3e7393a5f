"""A league table: every detector on all 21 faults, with limits set for 1 % on held-out fault-free data."""

from functools import partial

import numpy as np

from monitors import Detector
from monitors.registry import DETECTORS
from orchestration.studies.lab import ONSET, Lab, interval, share
from plantsim import Fault, TennesseeEastman

_SAMPLES, _HARD = 960, (3, 9, 15)


def _fitted(kind: str, normal: np.ndarray, held_out: np.ndarray) -> Detector:
    return DETECTORS[kind](false_alarm_rate=0.01).fit(normal, held_out=held_out)


def _judged(detectors: list[Detector], runs: np.ndarray) -> np.ndarray:
    """Per detector and run: the share of alarms before and after the onset, and the delay (a miss counts as 800)."""
    alarms = np.array(
        [np.concatenate([own.predict(part) for part in np.array_split(runs, -(-len(runs) // 10))]) for own in detectors]
    )
    after = alarms[..., ONSET:]
    delays = np.where(after.any(axis=2), after.argmax(axis=2), after.shape[2])
    return np.stack([alarms[..., :ONSET].mean(axis=2), after.mean(axis=2), delays], axis=1)


def _simulated(detectors: list[Detector], number: int, runs: int) -> np.ndarray:
    faults = [Fault("step", f"idv{number}", start=ONSET)] if number else []
    return _judged(detectors, TennesseeEastman().simulate(_SAMPLES, lanes=runs, seed=100 + number, faults=faults))


def _tables(lab: Lab, where: str, results: np.ndarray, false_alarms: np.ndarray, caption: str) -> list[str]:
    """`results` is (faults, detectors, 3, runs), and `false_alarms` (detectors, runs). Returns the ranking."""
    kinds, detection = list(DETECTORS), results[:, :, 1]
    order = np.argsort(-detection.mean(axis=(0, 2)), kind="stable").tolist()
    rows = [
        {
            "detector": kinds[at],
            "false alarms": share(false_alarms[at]),
            "mean detection": share(detection[:, at].mean(axis=0)),
        }
        | {"median delay": interval(np.median(results[:, at, 2], axis=0))}
        for at in order
    ]
    lab.table(f"League, {where}", rows, caption)
    for title, column, scale in (("Detection in %", 1, 100), ("Delay in samples", 2, 1)):
        rows = [
            {"fault": number} | {kinds[at]: interval(own[at, column], scale) for at in order}
            for number, own in enumerate(results, 1)
        ]
        lab.table(f"{title}, {where}", rows)
    return [kinds[at] for at in order]


def study(lab: Lab) -> None:
    plant, kinds = TennesseeEastman(), list(DETECTORS)
    normal, held_out = (
        plant.simulate(_SAMPLES, lanes=lab.count(4, 1), seed=1),
        plant.simulate(_SAMPLES, lanes=lab.count(20, 4), seed=2),
    )
    detectors = lab.pool.map("fitting", (partial(_fitted, kind, normal, held_out) for kind in kinds))
    runs = lab.count(100, 2)
    clean, *faulty = lab.pool.map("simulating", (partial(_simulated, detectors, number, runs) for number in range(22)))
    results, false_alarms = np.array(faulty), (ONSET * clean[:, 0] + (_SAMPLES - ONSET) * clean[:, 1]) / _SAMPLES
    caption = (
        f"{runs} fresh runs per fault; fitted on {len(normal)} fault-free runs, with limits from {len(held_out)} more."
    )
    best = _tables(lab, "simulated", results, false_alarms, f"{caption} A delay counts a chance alarm too.")[0]
    worst = int(false_alarms.mean(axis=1).argmax())
    measured = f"highest: {kinds[worst]}, {share(false_alarms[worst])}"
    lab.claim(
        "Every detector stays within twice the nominal 1 % on fresh runs",
        "-",
        measured,
        false_alarms[worst].mean() <= 0.02,
    )
    measured = f"{best} leads with {share(results[:, kinds.index(best), 1].mean(axis=0))}"
    lab.claim("The default, residual, detects most on simulated runs", "-", measured, best == "residual")
    hard = results[[number - 1 for number in _HARD], :, 1].mean(axis=2)
    measured = "at best " + " / ".join(f"{100 * own:.0f}" for own in hard.max(axis=1)) + " %"
    lab.claim("Faults 3 / 9 / 15 go mostly undetected", "widely reported", measured, hard.max() < 0.5)
    if files := lab.tennessee():
        detectors = lab.pool.map("fitting", (partial(_fitted, kind, files["d00"], files["d00_te"]) for kind in kinds))
        judged = _judged(detectors, np.array([files[f"d{number:02d}_te"] for number in range(1, 22)]))
        caption = "Fitted on d00.dat, with limits from d00_te.dat. False alarms are those before the onsets."
        best = _tables(lab, "published files", judged.transpose(2, 0, 1)[..., None], judged[:, 0], caption)[0]
        measured = f"{best} leads with {100 * judged[kinds.index(best), 1].mean():.1f} %"
        lab.claim("It does so on the published files", "-", measured, best == "residual")
