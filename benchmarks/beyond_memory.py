"""Fit a Parquet data set several times larger than the memory of two Dask workers.

Run ``python benchmarks/beyond_memory.py [--rows N] [--limit MB]``. It needs free disk for about
twice the data.
"""

from __future__ import annotations

import argparse
import logging
import resource
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
from data import as_frame, wide
from distributed import Client, LocalCluster

from statsmodels_vecgee import VectorGEE

ROWS_IN_FILE = 125_000


def peak_megabytes() -> float:
    """Of the calling process, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def write(folder: str, number: int) -> int:
    frame = as_frame(*wide(ROWS_IN_FILE, missing=0.1, seed=number)[:2])[0]
    frame.to_parquet(Path(folder, f"{number:05}.parquet"), use_dictionary=False, compression=None)
    return int(frame.memory_usage().sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=24_000_000)
    parser.add_argument("--limit", type=int, default=800, help="megabytes for each worker")
    arguments = parser.parse_args()
    endog, exog, family = wide(10)
    formulas = as_frame(endog, exog)[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set({"distributed.worker.memory.pause": 0.9}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=arguments.limit * 10**6,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        files = range(arguments.rows // ROWS_IN_FILE)
        size = sum(client.gather([client.submit(write, folder, number) for number in files]))
        start = time.perf_counter()
        model = VectorGEE.from_formula(formulas, dd.read_parquet(folder), family, "unstructured")
        results = model.fit()
        elapsed = time.perf_counter() - start
        workers = max(client.run(peak_megabytes).values())
    truth = np.linspace(0.2, -0.2, 11)
    error = np.abs((results.params.iloc[:11] - truth) / results.bse.iloc[:11]).max()
    assert results.converged and error < 4
    times, driver = size / (2e6 * arguments.limit), peak_megabytes()
    print(f"{results.nobs:,} rows, {size / 1e9:.1f} GB: {times:.1f} times the two workers' limit")
    print(
        f"{elapsed:.0f} s; peak memory {workers:.0f} MB in a worker, {driver:.0f} MB in the driver"
    )


if __name__ == "__main__":
    main()
