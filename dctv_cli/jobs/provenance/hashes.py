"""The SHA-256 of each file that a job reads."""

import hashlib
from pathlib import Path

from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.plan import companions
from dctv_cli.options.settings import WITHOUT_EFFECT


def of_input(job: Job) -> str | None:
    """The hash of the job's main input; None for a stream, a store or an unreadable file."""
    return _of_file(job, job.subject)


def of_others(job: Job) -> dict[str, list[str | None]]:
    """The hashes of any further `inputs`, and of the files that each option names."""
    files = {"inputs": [path for path in job.inputs if path is not job.subject]}
    for name in sorted(job.options.keys() - WITHOUT_EFFECT):
        files[name] = companions({name: job.options[name]})
    return {name: [_of_file(job, path) for path in own] for name, own in files.items() if own}


def _of_file(job: Job, path: Path) -> str | None:
    if path in job.names or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
