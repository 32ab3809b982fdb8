"""Workers as jobs on a batch queue, through dask-jobqueue."""

import asyncio
import math
import re
import shutil
import socket
import time
from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_bytes, parse_timedelta
from distributed import Status

from adquote_jobs.clusters.settings import Cluster
from adquote_jobs.errors import InputError, JobError

_CLASSES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
_WALLTIME = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")


def job_script(cluster: Cluster) -> str:
    """With a stand-in for the scheduler's address, since no scheduler is started."""
    job = _cluster_class(cluster).job_cls(
        scheduler="SCHEDULER_ADDRESS",
        name="WORKER_NAME",
        security=cluster.security(),
        **_job_options(cluster),
    )
    return job.job_script()


def start_queue(cluster: Cluster, scheduler_options: dict[str, Any]) -> Any:
    kind, options = _cluster_class(cluster), _job_options(cluster)
    if not shutil.which(submit := kind.job_cls.submit_command.split()[0]):
        raise InputError(
            f"--cluster {cluster.target} needs `{submit}`, which is not on the PATH of this machine."
        )
    jobs = math.ceil((cluster.workers or 1) / cluster.cores)
    job = type("Job", (_Closing, kind.job_cls), {})
    queue = kind(job_cls=job, security=cluster.security(), scheduler_options=scheduler_options, **options)
    try:
        queue.scale(jobs=jobs)
        queue.sync(_submitted, queue)
    except RuntimeError as error:
        queue.close()
        raise JobError(f"`{submit}` refused the job: {str(error).rpartition('stderr:')[2].strip()}") from None
    queue.loop.add_callback(_replace_ended_jobs, queue)
    return queue


async def _submitted(queue: Any) -> None:
    """Dask submits in the background and only logs a refusal, so a refused job is tried again to hear why."""
    await queue
    for job in queue.workers.values():
        if job.job_id is None:
            await job.start()


async def _replace_ended_jobs(queue: Any) -> None:
    """Dask's `scale` replaces none, and its `adapt` only those of a single worker."""
    # Longer than Dask's own wait, after which it cancels whichever job has a lost worker's name.
    grace = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout")) + 2
    last_seen: dict[str, float] = {}
    while queue.status == Status.running:
        # A worker has its job's name, followed by a number where the job has several.
        names = {str(worker.name) for worker in queue.scheduler.workers.values()}
        staffed = queue.worker_spec.keys() & (names | {name.rpartition("-")[0] for name in names})
        last_seen |= dict.fromkeys(staffed, now := time.monotonic())
        for name in [name for name, seen in last_seen.items() if now - seen > grace]:
            del last_seen[name]
            if job := queue.workers.pop(name, None):
                await job.close()
            with suppress(
                RuntimeError
            ):  # The queue refused. If no worker is left, --worker-timeout ends the run.
                await queue  # Submits whatever is specified and not running.
        await asyncio.sleep(0.5)


class _Closing:
    """Dask's cluster will not close over a job that does not say it has, and dask-jobqueue's never do."""

    async def close(self: Any) -> None:
        await super().close()  # type: ignore[misc]
        self.status = Status.closed


def _cluster_class(cluster: Cluster) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"--cluster {cluster.target} needs the hpc extra. In adquote's checkout: pip install '.[hpc]'"
        ) from None
    return getattr(dask_jobqueue, _CLASSES[cluster.target])


def _job_options(cluster: Cluster) -> dict[str, Any]:
    _check_names(cluster)
    seconds = _seconds(cluster.walltime)
    # Workers retire before the queue would kill them, and not all at once.
    lifetime = ["--lifetime", f"{seconds * 0.9:.0f}s", "--lifetime-stagger", f"{seconds * 0.04:.0f}s"]
    shared = {
        "job_name": "adquote",
        "cores": cluster.cores,
        "processes": cluster.cores,
        "memory": _memory(cluster),
        "interface": cluster.interface,
        "job_script_prologue": list(cluster.prologue) or None,
        "worker_extra_args": [*lifetime, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    }
    return shared | _dialect(cluster, seconds)


def _check_names(cluster: Cluster) -> None:
    """They go into the job script unquoted."""
    for flag, name in {"--queue": cluster.queue, "--account": cluster.account}.items():
        if name and not re.fullmatch(r"[\w.,@:/+-]+", name):
            raise InputError(f"{flag}: {name!r} is not a name; it may have letters, digits and .,@:/+-_")
    if cluster.interface and cluster.interface not in (known := [name for _, name in socket.if_nameindex()]):
        raise InputError(f"--interface: this machine has no {cluster.interface!r}, only {', '.join(known)}.")


def _dialect(cluster: Cluster, seconds: int) -> dict[str, Any]:
    """What each queue spells in its own way."""
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    if cluster.target == "htcondor":
        if cluster.queue:
            raise InputError("HTCondor has no queues: use --job-directive 'requirements = …' for --queue.")
        own = {"allowed_execute_duration": seconds} | (
            {"accounting_group": cluster.account} if cluster.account else {}
        )
        pairs = (directive.partition("=") for directive in cluster.directives)
        return {
            "disk": "1GB",
            "job_extra_directives": own | {key.strip(): value.strip() for key, _, value in pairs},
        }
    return {
        "queue": cluster.queue,
        "account" if cluster.target in ("slurm", "pbs") else "project": cluster.account,
        "walltime": clock if cluster.target == "lsf" else f"{clock}:{seconds % 60:02}",
        "job_extra_directives": list(cluster.directives) or None,
    }


def _seconds(walltime: str) -> int:
    match = _WALLTIME.fullmatch(walltime)
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else (0, 0, 0, 0)
    if (total := ((days * 24 + hours) * 60 + minutes) * 60 + seconds) < 60:
        raise InputError(
            f"--walltime: {walltime!r} is not a time of a minute or more; write one like 01:30:00."
        )
    return total


def _memory(cluster: Cluster) -> str:
    memory = cluster.memory or f"{2 * cluster.cores}GB"
    try:
        if parse_bytes(memory) >= 2**28 * cluster.cores:
            return memory
    except ValueError:
        pass
    raise InputError(f"--memory: {memory!r} is not a size of 256MiB a core or more; write one like 4GB.")
