"""The server's peak memory while it stores a million replications, exports them and starts again. Linux only."""

import re
import tempfile
import time
from pathlib import Path

from benchmarks.service.throughput import free_service, large_batches
from tests.support.processes import Fleet

MILLION = 1_000_000


def peak_megabytes(server):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.popen.pid}/status").read_text())[1]) / 1024


def measure(label, problems):
    with tempfile.TemporaryDirectory() as folder, Fleet(folder) as fleet:
        server, client = free_service(fleet)
        stored, began = 0, time.perf_counter()
        while stored < MILLION:
            result = client.optimize(next(problems))
            stored += result.replications
        rate = stored / (time.perf_counter() - began)
        listed = sum(1 for run in client.runs() for _ in client.evaluations(run))
        print(f"{label}: {stored:,} stored at {rate:,.0f} a second, {listed:,} listed")
        print(f"  the server's peak is {peak_megabytes(server):.0f} MB")
        size = sum(file.stat().st_size for file in Path(folder).glob("runs.db*"))
        server.restart()
        fleet.client(server).get(result.run)
        print(
            f"  the database has {size / 2**20:.0f} MB; after a restart the server has {peak_megabytes(server):.0f} MB"
        )


def main():
    measure("Runs of 100,000", (large_batches(120_000, 20_000).override(seed=seed) for seed in range(100)))
    far = {"min": 0, "max": 99, "start": 99}
    measure("One run", (large_batches(1_200_000, 50_000, far).override(seed=seed) for seed in range(100)))


if __name__ == "__main__":
    main()
