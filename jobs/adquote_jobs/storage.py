"""Paths and URLs, as Arrow file systems."""

import os

import pyarrow.fs


def open_location(location: str) -> tuple[pyarrow.fs.FileSystem, str]:
    """Tasks carry locations as text and call this on the worker, so no credential travels with them."""
    if "://" in location:
        return pyarrow.fs.FileSystem.from_uri(location)
    return pyarrow.fs.LocalFileSystem(), os.path.abspath(location)
