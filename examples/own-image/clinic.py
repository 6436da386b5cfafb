"""A walk-in clinic: six patients arrive an hour, and a doctor sees two an hour."""

import random
from statistics import fmean

import simpy


def simulate(design, seed, hours=1000):
    chance, clock, waits = random.Random(seed), simpy.Environment(), []
    doctors = simpy.Resource(clock, capacity=design["doctors"])

    def patient(visit):
        arrived = clock.now
        with doctors.request() as turn:
            yield turn
            waits.append(clock.now - arrived)
            yield clock.timeout(visit)

    def arrivals():
        while True:
            yield clock.timeout(chance.expovariate(6))
            clock.process(patient(chance.expovariate(2)))

    clock.process(arrivals())
    clock.run(until=hours)
    return {"wait_minutes": 60 * fmean(waits)}
