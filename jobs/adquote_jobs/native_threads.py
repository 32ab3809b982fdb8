"""One native thread for each worker: a BLAS pool in every worker would only fight over the cores."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_libraries_not_yet_loaded() -> None:
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))


def limit_native_threads(workers: int) -> None:
    """For a process in which `workers` threads run tasks."""
    import pyarrow as pa
    from threadpoolctl import threadpool_limits

    limit_libraries_not_yet_loaded()
    threadpool_limits(1)
    pa.set_cpu_count(workers)  # Arrow has one pool, which the workers share.
