"""Models whose cost is nothing, or nothing but waiting."""

import time


def free(design, seed):
    noise = seed % 1000 / 1000 - 0.5
    return {"cost": (design["a"] - 3) ** 2 + (design["b"] - 4) ** 2 + noise, "load": design["a"] + design["b"] - noise}


def sleeping(design, seed):
    time.sleep(1)
    return free(design, seed)
