"""SimPy models of a ward and of a walk-in clinic, as a consultant might write them."""

import random

import simpy


def ward(design, seed, days=120, warm_up=20):
    """The share of patients who find no free bed. Demand differs from one period to the next, and stays are skewed."""
    rng, environment = random.Random(seed), simpy.Environment()
    beds, rate, refused = simpy.Resource(environment, design["beds"]), rng.gammavariate(50, 2 / 50), []

    def patient(stay):
        with beds.request():
            yield environment.timeout(stay)

    def arrivals():
        while True:
            yield environment.timeout(rng.expovariate(rate))
            stay, is_full = rng.lognormvariate(1.3, 1.0), beds.count == beds.capacity
            if environment.now > warm_up:
                refused.append(is_full)
            if not is_full:
                environment.process(patient(stay))

    environment.process(arrivals())
    environment.run(warm_up + days)
    return {"refused": sum(refused) / len(refused)}


def clinic(design, seed, minutes=600):
    """The mean wait for a nurse, in minutes, over one day that starts empty. Some days are much busier than others."""
    rng, environment = random.Random(seed), simpy.Environment()
    nurses, rate, waits = simpy.Resource(environment, design["nurses"]), rng.gammavariate(20, 0.3 / 20), []

    def patient(treatment):
        arrived = environment.now
        with nurses.request() as turn:
            yield turn
            waits.append(environment.now - arrived)
            yield environment.timeout(treatment)

    def arrivals():
        while environment.now < minutes:
            environment.process(patient(rng.gammavariate(2, 10)))
            yield environment.timeout(rng.expovariate(rate))

    environment.process(arrivals())
    environment.run()
    return {"wait": sum(waits) / len(waits)}
