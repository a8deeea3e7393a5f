"""The parent's end of an FMU's process."""

import os
import pickle
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

_LOG_TAIL = 2000  # bytes


class FmuError(RuntimeError):
    """The unit has crashed, or has refused a call."""


def _end(process: subprocess.Popen, folder: str, log: IO[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout, log):
        with suppress(OSError):
            if pipe:
                pipe.close()
    shutil.rmtree(folder, ignore_errors=True)


def new_tickets(count: int) -> np.ndarray:
    return secrets.randbits(62) + np.arange(count)


class Process:
    """A ticket stands for one instance at one moment. It is void once that instance has moved on, or has been freed."""

    def __init__(self, name: str, content: bytes, settings: dict[str, Any]) -> None:
        self._name, folder = name, tempfile.mkdtemp(prefix="plantsim-fmu-")
        self._log = log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (`close` closes it)
        command = [sys.executable, "-P", str(Path(__file__).with_name("child.py")), folder]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)
        self.close = weakref.finalize(self, _end, self._child, folder, log)
        self.tickets: set[int] = set()
        self._holders = weakref.WeakValueDictionary[int, np.ndarray]()
        self.ask("open", content, settings)

    def _last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read()[-_LOG_TAIL:].decode(errors="replace").strip().splitlines()
        return f"; its last words were: {lines[-1]}" if lines else ""

    def ask(self, request: str, *arguments: Any) -> Any:
        """After any failure the process is ended, as its instances cannot be trusted."""
        assert self._child.stdin and self._child.stdout
        is_done = False
        try:
            pickle.dump((request, *arguments), self._child.stdin)
            self._child.stdin.flush()
            is_done, answer = pickle.load(self._child.stdout)
            if not is_done:
                raise FmuError(f"{self._name} failed: {answer.rstrip('.')}{self._last_words()}")
            return answer
        except (OSError, EOFError, pickle.UnpicklingError):
            code = self._child.wait()
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise FmuError(f"{self._name} crashed ({how}){self._last_words()}") from None
        finally:
            if not is_done:
                self.close()
            elif self._log.seek(0, os.SEEK_END) > 100 * _LOG_TAIL:
                self._log.seek(0)
                self._log.truncate()

    def hold(self, tickets: np.ndarray) -> None:
        """The instances in this array stay for as long as it exists."""
        self._holders[id(tickets)] = tickets

    def build(self, tickets: list[int], pasts: list[Any]) -> np.ndarray:
        unheld = self.tickets.difference(*(held.tolist() for held in self._holders.values()))
        self.ask("free", list(unheld))
        self.tickets = self.tickets - unheld | set(tickets)
        return self.ask("build", tickets, pasts)

    def step(self, tickets: np.ndarray, handles: np.ndarray) -> np.ndarray:
        """The tickets are exchanged in place."""
        old, new = tickets.tolist(), new_tickets(len(tickets)).tolist()
        outputs = self.ask("step", old, new, handles)
        self.tickets.difference_update(old)
        self.tickets.update(new)
        tickets[:] = new
        return outputs
