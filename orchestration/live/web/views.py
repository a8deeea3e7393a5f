"""What the API says of an asset, and what it does to one. These run in worker threads, each with its own connection."""

import threading
import time
from typing import Any

from monitors.detector import Detector
from orchestration.errors import InputError, cause, require
from orchestration.live.asset import Asset
from orchestration.live.episodes import described
from orchestration.live.journal import Episode, Journal, opened
from orchestration.live.models import CANDIDATE, model_versions
from orchestration.live.operating import ACTIONS, alarm_load
from orchestration.live.refit import refitted
from orchestration.live.succession import Succession
from orchestration.live.times import SECOND, iso, now
from orchestration.live.web import trends

_SHOWN_EPISODES, _SHOWN_VERSIONS = 200, 50
_STALLED = 30  # seconds


def glance(asset: Asset) -> dict[str, Any]:
    """A loop that has stopped coming round must not go on showing what it last saw."""
    if time.monotonic() - asset.beat > _STALLED:
        return asset.shown | {"state": "failed", "reason": "The watch has stalled, so this may be out of date."}
    return asset.shown


def _described(rows: list[Episode], asset: Asset, zone: str) -> list[dict[str, Any]]:
    return [described(row, asset.name, zone) | {"shelved_until": iso(row["shelved_until"])} for row in rows]


def _episodes(journal: Journal, asset: Asset) -> list[dict[str, Any]]:
    return _described(journal.episodes.latest(_SHOWN_EPISODES), asset, journal.state.zone)


def episodes(asset: Asset) -> list[dict[str, Any]]:
    try:
        with opened(asset.folder.path) as journal:
            return _episodes(journal, asset) if asset.detector else []
    except InputError:  # it has not started
        return []


def _model(journal: Journal, detector: Detector, cost: str | None) -> dict[str, Any]:
    numbered = list(enumerate(model_versions(journal), 1))[-_SHOWN_VERSIONS:]
    shown = ("number", "name", "source", "note")
    return {
        "versions": [{**version} | {"number": number, "at": iso(version["at"])} for number, version in numbered],
        "lessons": [{key: getattr(lesson, key) for key in shown} for lesson in detector.lessons_],
        "cost": cost,
    }


def details(asset: Asset, tag: str | None, episode: str | None) -> dict[str, Any]:
    """The trend is of the latest rows, or of those round an episode. The chosen tag and those to blame come first."""
    found: dict[str, Any] = glance(asset) | dict.fromkeys(("trend", "load", "refit", "model"))
    found |= {"episodes": [], "tags": [], "contributions": []}
    if (detector := asset.detector) is None:
        return found
    with opened(asset.folder.path) as journal:
        found["episodes"], found["tags"] = _episodes(journal, asset), detector.feature_names_in_
        step, rows = (journal.state.pace or [SECOND])[0], journal.rows(found["rows"] - trends.TREND_ROWS)
        found["load"] = alarm_load(journal, int(rows.times[-1]) if rows else now(), step)
        found["model"] = _model(journal, detector, asset.cost)
        comparison, zone, chosen = journal.state.comparison, journal.state.zone, journal.episodes.find(episode or "")
    require(chosen or not episode, "there is no such episode")
    found["refit"] = {"busy": asset.refitting.locked(), "error": asset.refit_error, "comparison": comparison}
    blamed = [name for one in found["episodes"][:3] for name in one["tags"][:2]]
    if chosen:
        rows, blamed = trends.rows_round(asset.folder.path, chosen), (chosen["variables"] or "").split(";")
        if rows and chosen["kind"] == "alarm":
            found["contributions"] = trends.contributions(detector, rows, chosen)
    if rows:
        found["trend"] = trends.trend(detector, rows, [tag or "", *blamed], zone)
    return found


def act(assets: list[Asset], episode: str, action: str, request: dict[str, Any]) -> dict[str, Any] | None:
    """The episode as it is afterwards, and safely on the disk; None if there is no such."""
    for asset in assets:
        if asset.detector is None:
            continue
        with opened(asset.folder.path, is_durable=True) as journal:
            if journal.episodes.find(episode):
                with journal.transaction():
                    ACTIONS[action](journal, episode, request)
                asset.touch()
                return _described([journal.episodes[episode]], asset, journal.state.zone)[0]
    return None


def _refit(asset: Asset, old: Detector, since: str | None) -> None:
    try:
        new, comparison = refitted(asset.folder.path, old, since)
        require(asset.detector is old, "the model has changed meanwhile; refit again")
        new.save(asset.folder.file(CANDIDATE))
        with opened(asset.folder.path) as journal:
            journal.state.comparison = comparison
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
        require(journal.state.comparison and not asset.refitting.locked(), "there is no new model; refit first")
    asset.order(Succession.promote)


def go_back(asset: Asset, version: Any) -> None:
    with opened(asset.folder.path) as journal:
        versions = model_versions(journal)
    require(type(version) is int and 1 <= version <= len(versions), f"version is a number from 1 to {len(versions)}")
    require((asset.folder.path / versions[version - 1]["file"]).is_file(), "that version's file is gone")
    asset.order(lambda succession: succession.go_back(version))
