"""The keys of a site file. docs/reference.md is generated from these models."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from orchestration.errors import require
from orchestration.files.options import ReadOptions, seconds_of
from orchestration.scenarios.settings import FolderName, Settings

Port = Annotated[int, Field(ge=0, le=65_535)]


class AssetSettings(Settings):
    """One thing that is watched. Lengths of time are written as "10s", "5min", "2h" or "30d"."""

    name: FolderName
    """Its name on the page, and that of its folder."""
    model: Any
    """A model from `plantsim fit`."""
    kind: str | None = None
    """For a model of your own detector, its class as "my_module:MyDetector"."""
    source: str
    """`opc.tcp://HOST:PORT`, `mqtt://HOST/TOPIC`, `mqtts://HOST/TOPIC`, a growing file, or a folder of files."""
    tags: dict[str, str] = Field(default_factory=dict)
    """For a model's tag, its node id, topic, metric or column, where the name does not find it."""
    every: str | None = None
    """The step between rows. By default, that of the model's normal data."""
    wait: str | None = None
    """How long a row stays open for late readings: 2 s, or none for a file."""
    silence: str | None = None
    """How long a source may say nothing: ten steps, and at least 30 s, or 5 min for a file."""
    user: str | None = None
    """The user name at the server or broker."""
    password_env: str | None = None
    """The environment variable that holds the password; by default `PLANTSIM_PASSWORD`."""
    password_file: str | None = None
    """Or a file that holds it."""
    server_certificate: str | None = None
    """For OPC UA, the server's certificate as a file or as "sha256:...", which turns on encryption. For `mqtts`, a file of the authorities to trust. By default, `$PLANTSIM_SERVER_CERTIFICATE`."""  # noqa: E501
    certificate: str | None = None
    """Our own certificate. For OPC UA, one is made if none is given."""
    private_key: str | None = None
    """Its key."""
    read: ReadOptions = ReadOptions()
    """How to read a file, or the fields of a message: the options of `plantsim inspect`, with `_` for `-`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("every", "wait", "silence"):
            if getattr(self, key) is not None:
                seconds_of(getattr(self, key), key, may_be_zero=key == "wait")
        require((self.certificate is None) == (self.private_key is None), "give certificate and private_key together")
        return self


class EmailSettings(Settings):
    """A message for the start and the end of each episode."""

    host: str
    """The SMTP server."""
    port: Port | None = None
    """By default 587, or 465 with "tls", or 25 with "none"."""
    security: Literal["starttls", "tls", "none"] | None = None
    """By default "starttls", or "none" for a server on this machine."""
    sender: str
    """The address that it comes from."""
    to: Annotated[list[str], Field(min_length=1)]
    """The addresses that it goes to."""
    user: str | None = None
    """The user name at the server."""
    password_env: str | None = None
    """The environment variable that holds the password; by default `PLANTSIM_SMTP_PASSWORD`."""
    password_file: str | None = None
    """Or a file that holds it."""


class Site(Settings):
    """For `plantsim watch SITE.toml`. Paths count from the file's folder, and the command's options overrule it."""

    out: str | None = None
    """The output folder, which gets a folder for each asset."""
    host: str = "127.0.0.1"
    """The address of the page. Any but loopback needs a token."""
    port: Port = 8765
    """Its port; 0 picks a free one."""
    token_env: str | None = None
    """The environment variable that holds the token; by default `PLANTSIM_TOKEN`."""
    token_file: str | None = None
    """Or a file that holds it."""
    webhook: str | None = None
    """A URL that is sent each episode's start and end. If it holds a secret, set `PLANTSIM_WEBHOOK` in its place."""
    email: EmailSettings | None = None
    """Where to send email."""
    keep: str | None = None
    """How long rows are kept, such as "90d". By default, for ever."""
    assets: Annotated[list[AssetSettings], Field(min_length=1, max_length=1000)]
    """What is watched."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [asset.name.casefold() for asset in self.assets]
        for name in names:
            require(names.count(name) == 1, f"two assets are called {name!r}")
        if self.keep is not None:
            seconds_of(self.keep, "keep")
        return self
