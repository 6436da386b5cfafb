"""Designs and problems for the blocking line, and its events as the rows of a mathematical program."""

from seqopt_simulators.blocking_line import _work


def line(workloads, buffers):
    named = {f"workload{j}": float(share) for j, share in enumerate(workloads, 1)}
    return named | {f"buffer{j}": int(size) for j, size in enumerate(buffers, 1)}


def sample_path(seed, parts, stations):
    """The work of each part at each station, per unit of workload."""
    return _work(seed, 0, parts, stations)


def precedences(parts, stations, sizes):
    """Each (event, earlier event or None, buffer size or None), for every size in `sizes[station]`.

    An event is (part, station). It ends at least its own process time after the earlier event.
    """
    yield (0, 0), None, None
    for part in range(parts):
        for station in range(stations):
            if part:
                yield (part, station), (part - 1, station), None
            if station:
                yield (part, station), (part, station - 1), None
            for size in sizes[station] if station < stations - 1 else ():
                if part > size:
                    yield (part, station), (part - size - 1, station + 1), size


def line_problem(throughput, *, stations, largest_buffer, parts, seed, station_cost=10, **method):
    numbers = range(1, stations + 1)
    return {
        "minimize": " + ".join([f"{station_cost}*station{j}" for j in numbers] + [f"buffer{j}" for j in numbers[:-1]]),
        "subject_to": [
            f"{throughput}*cycle_time <= 1",
            " + ".join(f"workload{j}" for j in numbers) + " == 1",
            " >= ".join(f"station{j}" for j in numbers),
            *(f"workload{j} <= station{j}" for j in numbers),
        ],
        "budget": 1000,
        "seed": seed,
        "variables": {f"station{j}": {"min": 0, "max": 1} for j in numbers}
        | {f"workload{j}": {"min": 0.0, "max": 1.0} for j in numbers}
        | {f"buffer{j}": {"min": 0, "max": largest_buffer} for j in numbers[:-1]},
        "simulator": {"name": "blocking-line", "parameters": {"parts": parts}},
        "method": {"name": "cuts", **method},
    }
