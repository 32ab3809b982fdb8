"""Which code is running."""

import functools
import hashlib
import importlib.metadata
import platform
from pathlib import Path

import adquote
import adquote_jobs

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "distributed")


@functools.cache
def code_version() -> str:
    """The release and a digest of its source, since two checkouts of one release can price differently."""
    digest = hashlib.sha256()
    for package in (adquote, adquote_jobs):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"{importlib.metadata.version('adquote')}+{digest.hexdigest()[:12]}"


@functools.cache
def versions() -> dict[str, str]:
    release, _, source = code_version().rpartition("+")
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {"adquote": release, "adquote_source": source, "python": platform.python_version(), **libraries}
