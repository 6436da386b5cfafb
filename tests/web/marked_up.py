"""A model whose every word is markup."""

import random


def mark(field):
    """Text that would make an element wherever it went unescaped, also in a title or a text area."""
    return f"</title></textarea><img src=x alt={field}>&amp;"


def simulate(design, seed, note=""):
    if design["x"] == 3 and design[mark("variable")] == mark("choice"):
        raise ValueError(mark("traceback"))
    noise = random.Random(seed).gauss(0, 0.1)
    return {"cost": -design["x"] + noise, mark("response"): 1 + noise, mark("label"): mark("text")}
