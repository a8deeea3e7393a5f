"""A run with several shards. Each part of each is a task, so no worker waits for another."""

from collections.abc import Iterator
from functools import partial

from orchestration.engine.job import Job
from orchestration.engine.pool import Pool, Task
from orchestration.engine.scheduler import compile_graph
from orchestration.outputs.batches import Summed, batches, sum_up
from orchestration.outputs.checkpoints import Checkpoints
from orchestration.outputs.folder import Folder
from orchestration.outputs.parts import run_part
from orchestration.outputs.recorder import Recorder
from orchestration.outputs.summary import Findings, summarise
from orchestration.progress import progress


def run_fleet(job: Job, folder: Folder, engine: str, address: str | None) -> tuple[Checkpoints, Findings]:
    """The job's shards are fitted to the cores at hand, or stay as they were when a resumed run began."""
    if engine != "local":
        compile_graph(job.plan)
    with Pool(engine, address) as pool:
        folder.shard_size = folder.shard_size or job.plan.shard_size_for(pool.cores())
        job.plan = job.plan.in_shards_of(folder.shard_size)
        recorder = Recorder(job, folder)
        _run_rounds(recorder, pool)
        return recorder.checkpoints, summarise(recorder.checkpoints, _summed(recorder.checkpoints, pool))


def _summed(checkpoints: Checkpoints, pool: Pool) -> Iterator[Summed]:
    """In the order of the lanes. It is too little work to start Ray for."""
    job = checkpoints.job
    if pool.engine != "ray":
        yield from (sum_up(job, batch) for batch in batches(checkpoints))
        return
    numbered = enumerate(batches(checkpoints))
    tasks = (Task(number, job.title, partial(sum_up, batch=batch)) for number, batch in numbered)
    early, due = {}, 0
    for number, summed in pool.results(tasks, shared=[job]):
        early[number] = summed
        while due in early:
            yield early.pop(due)
            due += 1


def _run_rounds(recorder: Recorder, pool: Pool) -> None:
    """In each, every unfinished shard goes one part further."""
    job, checkpoints = recorder.job, recorder.checkpoints
    samples, reached = job.plan.samples, [checkpoints.load(shard)[0].sample for shard in range(len(job.plan.shards))]

    def tasks(shards: list[int]) -> Iterator[Task]:
        for shard in shards:
            checkpoint, tally = checkpoints.load(shard)
            yield Task(shard, job.title, partial(run_part, shard=shard, checkpoint=checkpoint, tally=tally))

    with progress("Running", samples * len(reached)) as show:
        while shards := [shard for shard, sample in enumerate(reached) if sample < samples]:
            parts_left = sum(-(-(samples - sample) // job.plan.part) for sample in reached)
            for shard, part in pool.results(tasks(shards), parts_left, shared=[job]):
                recorder.keep(part)
                reached[shard] = part.checkpoint.sample
                show(sum(reached))
