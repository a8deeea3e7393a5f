"""From a site's settings to what each asset is told."""

import os
from dataclasses import asdict
from pathlib import Path

from monitors.detector import Detector, require_fitted
from orchestration.errors import about, require
from orchestration.files.options import ReadOptions, seconds_of
from orchestration.kinds import as_written, load_model, look_in, settings_of
from orchestration.live.addresses import Address, Secret, is_address, secret
from orchestration.live.channels import Channel, Email, Webhook
from orchestration.live.duty import Duty
from orchestration.live.feeds.feed import Connection
from orchestration.live.settings import AssetSettings, Site
from orchestration.live.times import SECOND
from orchestration.recordings.running import running_rows
from orchestration.wording import unknown

_PASSWORD, _CERTIFICATE = "PLANTSIM_PASSWORD", "PLANTSIM_SERVER_CERTIFICATE"
_FOR_MESSAGES = ("time_column", "time_format", "time_zone", "tag_column", "value_column", "good")
_SHORTEST_STEP = 0.01  # seconds


def _path(folder: Path, name: str | None) -> Path | None:
    return None if name is None else folder / name


def plain_connection(source: str) -> Connection:
    """For an address on the command line, whose secrets can only come from the environment."""
    return Connection(source, password=secret(None, None, _PASSWORD), server_certificate=os.environ.get(_CERTIFICATE))


def _connection(settings: AssetSettings, folder: Path) -> Connection:
    if not is_address(settings.source):
        return Connection(str(folder / settings.source), read=settings.read)
    usable = _FOR_MESSAGES if Address.of(settings.source).scheme.startswith("mqtt") else ()
    for option, given in asdict(settings.read).items():
        is_unset = given == getattr(ReadOptions(), option)
        require(is_unset or option in usable, f"--{option.replace('_', '-')} is for files, and not for this server")
    pinned = settings.server_certificate
    if pinned and not pinned.lower().startswith("sha256:"):
        pinned = str(folder / pinned)
    return Connection(
        settings.source,
        user=settings.user,
        password=secret(settings.password_env, _path(folder, settings.password_file), _PASSWORD),
        server_certificate=pinned or os.environ.get(_CERTIFICATE),
        certificate=_path(folder, settings.certificate),
        private_key=_path(folder, settings.private_key),
        read=settings.read,
    )


def _detector(settings: AssetSettings, folder: Path) -> Detector:
    if isinstance(settings.model, Detector):
        require_fitted(settings.model)
        return settings.model
    path = folder / str(settings.model)
    require(path.is_file(), f"there is no model at {path}; `plantsim fit` makes one")
    look_in(folder.resolve(), Path.cwd(), *([path.resolve().parent] if settings.kind else []))
    return load_model(path, settings.kind)


def _seconds(written: str | None) -> float | None:
    return None if written is None else seconds_of(written, "", may_be_zero=True)


def duty_of(settings: AssetSettings, site: Site, folder: Path, channels: list[Channel], *, on_ray: bool) -> Duty:
    with about(settings.name):
        detector, connection = _detector(settings, folder), _connection(settings, folder)
        tags = detector.feature_names_in_
        for tag in settings.tags:
            require(tag in tags, f"tags: {unknown('tag of the model', tag, tags)}")
        if detector.running_:
            running_rows(detector.running_, tags, detector.preparation_.plausible)
        step = _seconds(settings.every) or detector.interval_
        require(step or not is_address(settings.source), "its model was fitted on rows with no times; give --every")
        require(not step or step >= _SHORTEST_STEP, "rows must be 10 ms apart or more")
    source = str(Address.of(settings.source)) if is_address(settings.source) else settings.source
    shown = {"source": source, "every": settings.every, "wait": settings.wait, "keep": site.keep}
    return Duty(
        name=settings.name,
        detector=detector,
        connection=connection,
        mapped=settings.tags,
        step=round(step * SECOND) if step else None,
        is_resampled=settings.every is not None,
        wait=_seconds(settings.wait),
        silence=_seconds(settings.silence),
        keep=None if site.keep is None else round(seconds_of(site.keep, "keep") * SECOND),
        channels=[channel.name for channel in channels],
        on_ray=on_ray,
        settings=as_written(shown | {"monitors": [settings_of(detector)]}),
    )


def channels_of(site: Site, folder: Path) -> list[Channel]:
    url = Secret(site.webhook) if site.webhook else secret(None, None, "PLANTSIM_WEBHOOK")
    channels: list[Channel] = [Webhook(url)] if url else []
    if email := site.email:
        password = secret(email.password_env, _path(folder, email.password_file), "PLANTSIM_SMTP_PASSWORD")
        channels.append(Email(email, password))
    return channels
