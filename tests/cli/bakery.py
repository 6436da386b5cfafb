"""A problem whose answer is plain: 5 ovens keep the wait at 2.4, and 4 would give 3."""

MODEL = """\
import random
import time


def simulate(design, seed, pause=0):
    time.sleep(pause)
    return {"wait": 12 / design["ovens"] + random.Random(seed).gauss(0, 0.05), "remark": "=1+1"}
"""

PROBLEM = """\
minimize = "10*ovens"
subject_to = [
    "ovens >= 2",
    "wait <= 2.7",
]
budget = 40
seed = 3

[variables]
ovens = { min = 1, max = 9 }

[simulator]
python = "bakery.py:simulate"
"""
