"""A run's checkpoints on disk: for each shard, its nodes' states, the driver's tally, and the events so far."""

import logging
import zlib
from collections.abc import Sequence

from monitors.online.judge import Verdict
from monitors.storage import restore, store
from orchestration.engine.job import Job
from orchestration.engine.scheduler import Checkpoint
from orchestration.errors import require
from orchestration.outputs.folder import Folder
from orchestration.outputs.manifest import CHECKPOINTS
from orchestration.outputs.tally import Tally

EVENTS = f"{CHECKPOINTS}/events"


def part_name(series: str, shard: int, part: int) -> str:
    """A part's files are named by their place, so that a replay just writes them again."""
    return f"{series}-{shard:05d}-{part:06d}.parquet"


def kept_series(job: Job) -> list[str]:
    """How the names of the job's numbered outputs begin."""
    if not job.keep_samples:
        return []
    return ["samples/part", "scores/part"] if job.detectors else ["samples/part"]


def _checkpoint_name(shard: int) -> str:
    return f"{CHECKPOINTS}/shard-{shard:05d}.msgpack"


class Checkpoints:
    """A checkpoint holds a checksum of all the files that it covers. If they have changed, its shard starts again."""

    def __init__(self, job: Job, folder: Folder) -> None:
        self.job = job
        self.folder = folder
        self._checksums: dict[int, int] = {}  # of the shards whose checkpoints can be trusted
        for shard in range(len(job.plan.shards)):
            if folder.has(_checkpoint_name(shard)):
                self._verify(shard)

    def _files(self, shard: int, part: int) -> list[str]:
        return [part_name(series, shard, part) for series in (*kept_series(self.job), EVENTS)]

    def _checksum(self, names: Sequence[str], checksum: int = 0) -> int:
        for name in names:
            require(self.folder.has(name), f"{self.folder.path / name} is missing")
            checksum = zlib.crc32((self.folder.path / name).read_bytes(), checksum)
        return checksum

    def _verify(self, shard: int) -> None:
        try:
            saved = restore(self.folder.path / _checkpoint_name(shard), "checkpoint")
            names = [name for part in range(saved["parts"]) for name in self._files(shard, part)]
            is_whole = self._checksum(names + saved["models"]) == saved["checksum"]
            require(is_whole, f"a file in {self.folder.path} is damaged")
        except ValueError as error:
            lanes, trouble = self.job.plan.shards[shard], str(error).partition(";")[0]
            which = "the run starts" if len(lanes) == self.job.lanes else f"lanes {lanes[0]} to {lanes[-1]} start"
            logging.getLogger("plantsim").warning("%s, so %s again.", trouble, which)
        else:
            self._checksums[shard] = saved["checksum"]

    def load(self, shard: int) -> tuple[Checkpoint, Tally]:
        """The shard's last checkpoint, or its beginning."""
        if shard not in self._checksums:
            return Checkpoint(0, {}, {}), Tally.empty(self.job, len(self.job.plan.shards[shard]))
        saved = restore(self.folder.path / _checkpoint_name(shard), "checkpoint")
        feedback = {name: Verdict(**fields) for name, fields in saved["feedback"].items()}
        return Checkpoint(saved["sample"], saved["states"], feedback), Tally.restored(saved["tally"])

    def save(self, shard: int, part: int, checkpoint: Checkpoint, tally: Tally, models: list[str]) -> None:
        """`models` names the files that were written after the shard's last part."""
        checksum = self._checksum(self._files(shard, part) + models, self._checksums.get(shard, 0))
        content = checkpoint._asdict() | {
            "feedback": {name: verdict._asdict() for name, verdict in checkpoint.feedback.items()},
            "tally": tally._asdict(),
            "parts": part + 1,
            "models": models,
            "checksum": checksum,
        }
        store(self.folder.file(_checkpoint_name(shard)), "checkpoint", content)
        self._checksums[shard] = checksum

    def event_files(self, shard: int) -> list[bytes]:
        """The content of those of a finished shard."""
        parts = range(-(-self.job.plan.samples // self.job.plan.part))
        return [(self.folder.path / part_name(EVENTS, shard, part)).read_bytes() for part in parts]
