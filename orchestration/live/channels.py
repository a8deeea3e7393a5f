"""The ways of telling people. Each sends one message, or raises OSError with words that hold no secret."""

import http.client
import json
import re
import smtplib
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from typing import Any
from urllib.parse import urlsplit

from orchestration.errors import require
from orchestration.live.addresses import Secret, is_loopback
from orchestration.live.settings import EmailSettings

_TIMEOUT = 10  # seconds
_OF_THE_MESSAGE = (400, 409, 413, 415, 422)  # statuses that find fault with one message, and not with the set-up
_FOR_GOOD = 500  # and above, in SMTP


def _happening(message: dict[str, Any]) -> str:
    if message["event"] == "mark":
        return f"was marked as {message['name'] or message['mark']}" if message["mark"] else "is no longer marked"
    return {"start": "began", "end": "ended", "diagnosis": "was recognised"}[message["event"]]


def headline(message: dict[str, Any]) -> str:
    return " ".join(f"{message['asset']}: {message['kind']} {_happening(message)}. {message['reason']}".split())


def _key(message: dict[str, Any]) -> str:
    """The same when a message is sent again. An episode may be marked more than once."""
    return "-".join(filter(None, [message["id"], message["event"], re.sub(r"\D", "", message.get("at", ""))]))


class Refused(OSError):
    """The same message would be refused again, though the next may not be."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would drop the body, and look like success."""

    def redirect_request(self, *arguments: Any, **more: Any) -> None:
        return None


class Webhook:
    name = "webhook"

    def __init__(self, url: Secret) -> None:
        try:
            parts = urlsplit(url.reveal())
            is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        require(is_valid, "the webhook must be a URL that begins with http:// or https://")
        require("@" not in parts.netloc, "the webhook's URL must not hold a user name or a password")
        self._url = url
        proxies = [urllib.request.ProxyHandler({})] if is_loopback(parts.hostname or "") else []
        self._opener = urllib.request.build_opener(_NoRedirects, *proxies)

    def send(self, message: dict[str, Any]) -> None:
        body = json.dumps(message | {"text": headline(message)}).encode()
        headers = {"Content-Type": "application/json", "Idempotency-Key": _key(message)}
        try:
            self._opener.open(urllib.request.Request(self._url.reveal(), body, headers), timeout=_TIMEOUT).close()
        except urllib.error.HTTPError as error:
            kind = Refused if error.code in _OF_THE_MESSAGE else OSError
            raise kind(f"it answered with status {error.code}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise OSError(f"it cannot be reached ({type(getattr(error, 'reason', error)).__name__})") from None


class Email:
    name = "email"

    def __init__(self, settings: EmailSettings, password: Secret | None) -> None:
        self._settings, self._password = settings, password
        self._security = settings.security or ("none" if is_loopback(settings.host) else "starttls")
        is_safe = self._security != "none" or not settings.user or is_loopback(settings.host)
        require(is_safe, 'email: a password is not sent with security = "none"')
        require(
            password or not settings.user, "email: put the password in $PLANTSIM_SMTP_PASSWORD, or give password_file"
        )
        require(all("\n" not in one for one in (settings.sender, *settings.to)), "email: an address holds a line break")

    def _letter(self, message: dict[str, Any]) -> EmailMessage:
        letter = EmailMessage(SMTP.clone(max_line_length=998))  # so that the subject is not folded
        letter["From"], letter["To"] = self._settings.sender, ", ".join(self._settings.to)
        letter["Subject"], letter["Date"] = headline(message)[:200], formatdate()
        letter["Message-ID"] = f"<{_key(message)}@plantsim.invalid>"
        times = [f"From: {message['start_time']}", f"Until: {message['end_time'] or 'it goes on'}"]
        said = {"Mark": message.get("name") or message["mark"], "Note": message["note"], "By": message.get("by")}
        marks = [f"{what}: {text}" for what, text in said.items() if text]
        letter.set_content("\n".join([headline(message), "", *times, *marks, f"Episode: {message['id']}"]))
        return letter

    def send(self, message: dict[str, Any]) -> None:
        settings, context = self._settings, ssl.create_default_context()
        port = settings.port or {"starttls": 587, "tls": 465, "none": 25}[self._security]
        options: dict[str, Any] = {"local_hostname": "localhost", "timeout": _TIMEOUT}
        try:
            if self._security == "tls":
                server: smtplib.SMTP = smtplib.SMTP_SSL(settings.host, port, context=context, **options)
            else:
                server = smtplib.SMTP(settings.host, port, **options)
            with server:
                if self._security == "starttls":
                    server.starttls(context=context)
                if settings.user and self._password:
                    server.login(settings.user, self._password.reveal())
                refusals = server.send_message(self._letter(message))
        except smtplib.SMTPRecipientsRefused as error:
            is_final = all(code >= _FOR_GOOD for code, _ in error.recipients.values())
            raise (Refused if is_final else OSError)(self._on_recipients(error.recipients)) from None
        except smtplib.SMTPResponseException as error:
            is_final = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= _FOR_GOOD
            reply = self._reply(error.smtp_code, error.smtp_error)
            raise (Refused if is_final else OSError)(f"{settings.host} did not take it ({reply})") from None
        except (OSError, ValueError) as error:
            raise OSError(f"{settings.host} did not take it ({type(error).__name__})") from None
        if refusals:  # the others have it, and must not get it twice
            raise Refused(self._on_recipients(refusals))

    def _reply(self, code: int, text: bytes | str) -> str:
        words = text.decode(errors="replace") if isinstance(text, bytes) else text
        words = words.replace(self._password.reveal(), "...") if self._password else words
        return f"{code} {' '.join(words.split())[:200]}"

    def _on_recipients(self, refusals: Mapping[str, tuple[int, bytes]]) -> str:
        refused = ", ".join(f"{address} ({self._reply(*reply)})" for address, reply in refusals.items())
        return f"{self._settings.host} refused {refused}"


Channel = Webhook | Email
