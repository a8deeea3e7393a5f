"""What the API says of an asset, and what it does to one. These run in worker threads, each with its own connection."""

import threading
import time
from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.tags.intake import STOPPED
from orchestration.errors import InputError, cause, require
from orchestration.live.asset import Asset
from orchestration.live.episodes import described
from orchestration.live.journal import Journal, Judged, opened
from orchestration.live.models import CANDIDATE, model_versions
from orchestration.live.operating import ACTIONS, alarm_load, listed_episodes
from orchestration.live.refit import refitted
from orchestration.live.session import Session
from orchestration.live.times import SECOND, iso, now

_TREND_ROWS, _TREND_TAGS = 300, 4
_BAND = 3  # standard deviations
_SHOWN_VERSIONS = 50
_STALLED = 30  # seconds


def glance(asset: Asset) -> dict[str, Any]:
    """A loop that has stopped coming round must not go on showing what it last saw."""
    if time.monotonic() - asset.beat > _STALLED:
        return asset.shown | {"state": "failed", "reason": "The watch has stalled, so this may be out of date."}
    return asset.shown


def _episodes(journal: Journal, asset: Asset, *condition: Any) -> list[dict[str, Any]]:
    zone = journal.fact("zone", "Z")
    return [
        described(row, asset.name, zone) | {"shelved_until": iso(row["shelved_until"])}
        for row in listed_episodes(journal, *condition)
    ]


def episodes(asset: Asset) -> list[dict[str, Any]]:
    try:
        with opened(asset.folder.path) as journal:
            return _episodes(journal, asset) if asset.detector else []
    except InputError:  # it has not started
        return []


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.8g}") if np.isfinite(value) else None for value in values.tolist()]


def _tag_trend(detector: Detector, rows: Judged, tag: str) -> dict[str, Any]:
    """With the band in which the other tags put it, if it is watched."""
    preparation, tags = detector.preparation_, detector.feature_names_in_
    units = dict(zip(tags, detector.units_, strict=False))
    trend = {"tag": tag, "unit": units.get(tag, ""), "values": _numbers(rows.values[:, tags.index(tag)])}
    if tag not in preparation.watched_names:
        return trend
    middle, deviation = preparation.expected(rows.values, [preparation.watched_names.index(tag)])
    middle[np.isnan(rows.values).all(axis=1) | (rows.marks == STOPPED)] = np.nan
    return trend | {
        "low": _numbers((middle - _BAND * deviation)[:, 0]),
        "high": _numbers((middle + _BAND * deviation)[:, 0]),
    }


def _model(journal: Journal, detector: Detector, cost: str | None) -> dict[str, Any]:
    numbered = list(enumerate(model_versions(journal), 1))[-_SHOWN_VERSIONS:]
    shown = ("number", "name", "source", "note")
    return {
        "versions": [version | {"number": number, "at": iso(version["at"])} for number, version in numbered],
        "lessons": [{key: getattr(lesson, key) for key in shown} for lesson in detector.lessons_],
        "cost": cost,
    }


def details(asset: Asset, tag: str | None) -> dict[str, Any]:
    """The trend is that of the chosen tag, of those to blame for the latest episodes, and then of the first ones."""
    found: dict[str, Any] = glance(asset) | dict.fromkeys(("trend", "load", "refit", "model"))
    found |= {"episodes": [], "tags": []}
    if (detector := asset.detector) is None:
        return found
    with opened(asset.folder.path) as journal:
        found["episodes"], found["tags"] = _episodes(journal, asset), detector.feature_names_in_
        step, rows = journal.fact("pace", [SECOND])[0], journal.rows(found["rows"] - _TREND_ROWS)
        found["load"] = alarm_load(journal, int(rows.times[-1]) if rows else now(), step)
        found["model"] = _model(journal, detector, asset.cost)
        comparison, zone = journal.fact("comparison"), journal.fact("zone", "Z")
    found["refit"] = {"busy": asset.refitting.locked(), "error": asset.refit_error, "comparison": comparison}
    if rows:
        blamed = [name for episode in found["episodes"][:3] for name in episode["tags"][:2]]
        names = [name for name in dict.fromkeys([tag or "", *blamed, *found["tags"]]) if name in found["tags"]]
        found["trend"] = {
            "times": [iso(moment, zone) for moment in rows.times.tolist()],
            "scores": _numbers(rows.scores),
            "alarms": rows.alarms.tolist(),
            "tags": [_tag_trend(detector, rows, name) for name in names[:_TREND_TAGS]],
        }
    return found


def act(assets: list[Asset], episode: str, action: str, request: dict[str, Any]) -> dict[str, Any] | None:
    """The episode as it is afterwards, and safely on the disk; None if there is no such."""
    for asset in assets:
        if asset.detector is None:
            continue
        with opened(asset.folder.path, is_durable=True) as journal:
            if journal.all("select 1 from episodes where id = ?", episode):
                with journal.transaction():
                    ACTIONS[action](journal, episode, request)
                asset.touch()
                return _episodes(journal, asset, "id = ?", episode)[0]
    return None


def _refit(asset: Asset, old: Detector, since: str | None) -> None:
    try:
        new, comparison = refitted(asset.folder.path, old, since)
        require(asset.detector is old, "the model has changed meanwhile; refit again")
        new.save(asset.folder.file(CANDIDATE))
        with opened(asset.folder.path) as journal:
            journal.set_fact("comparison", comparison)
    except Exception as error:
        asset.refit_error = str(error) if isinstance(error, ValueError | OSError) else cause(error)
    finally:
        asset.refitting.release()
        asset.touch()


def start_refit(asset: Asset, since: Any) -> None:
    require(since is None or isinstance(since, str), "since is a time, such as 2026-03-01")
    detector = asset.detector
    require(detector and asset.shown["rows"], "there are no stored rows yet")
    require(asset.refitting.acquire(blocking=False), "a refit is running already")
    asset.refit_error = None
    threading.Thread(target=_refit, args=(asset, detector, since or None), daemon=True).start()


def promote(asset: Asset) -> None:
    with opened(asset.folder.path) as journal:
        require(journal.fact("comparison") and not asset.refitting.locked(), "there is no new model; refit first")
    asset.order(Session.promote)


def go_back(asset: Asset, version: Any) -> None:
    with opened(asset.folder.path) as journal:
        versions = model_versions(journal)
    require(type(version) is int and 1 <= version <= len(versions), f"version is a number from 1 to {len(versions)}")
    require((asset.folder.path / versions[version - 1]["file"]).is_file(), "that version's file is gone")
    asset.order(lambda session: session.go_back(version))
