"""Optuna's samplers as peers."""

import math
import time
import warnings
from functools import partial
from statistics import fmean

import numpy as np

from seqopt_client.problem.problem import compiled

_MOST_FREE_TRIALS = 3  # For each paid one.


def _suggest(trial, variable):
    if variable.kind == "choice":
        return trial.suggest_categorical(variable.name, variable.values)
    if variable.kind == "ordered":
        return variable.values[trial.suggest_int(variable.name, 0, len(variable.values) - 1)]
    suggest = trial.suggest_int if variable.kind == "integer" else trial.suggest_float
    # Optuna takes a log scale only for a range with no step of its own.
    log = variable.scale == "log" and variable.step == (1 if variable.kind == "integer" else None)
    return suggest(variable.name, variable.min, variable.max, step=variable.step, log=log)


def optuna_peer(sampler, replications, case, budget, seed):
    """Optuna with its defaults, told of the scales and constraints, with the whole budget for its search.

    A design that breaks an explicit constraint costs it nothing. It is asked only for the variables that are in use,
    and NaN fails a trial. Its answer is its best trial that looked feasible.
    """
    import optuna

    if sampler == "GPSampler":
        import torch

        torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", module="optuna")
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    rng, variables = np.random.default_rng(seed), case.problem.variables
    if all(each.start is not None for each in variables):
        study.enqueue_trial({each.name: each.start for each in variables})
    paid, seconds = [], 0.0
    for _ in range((1 + _MOST_FREE_TRIALS) * budget // replications):
        began = time.process_time()
        trial = study.ask()
        design = case.for_peers(compiled(case.problem).conditions.read_design(partial(_suggest, trial)))
        seconds += time.process_time() - began
        if max(case.excesses(design, {}), default=0) > 0:
            # The cases with explicit constraints have no others.
            cost, excesses = max((each[1] for each in paid), default=None), case.excesses(design, {})
        else:
            runs = [case.simulate(design, each) for each in rng.integers(1, 2**31, replications).tolist()]
            means = {name: fmean(run[name] for run in runs) for name in case.responses}
            cost, excesses = case.cost(design, means), case.excesses(design, means)
            if any(map(math.isnan, means.values())):
                cost, excesses = None, []
            violation = math.inf if cost is None else sum(max(excess, 0) for excess in excesses)
            paid.append((violation, cost or 0.0, design))
        for index, excess in enumerate(excesses):
            trial.set_constraint(str(index), excess)
        began = time.process_time()
        study.tell(trial, cost, optuna.trial.TrialState.FAIL if cost is None else None)
        seconds += time.process_time() - began
        if (len(paid) + 1) * replications > budget:
            break
    return {"design": min(paid, key=lambda each: each[:2])[2], "seconds": seconds / (len(paid) * replications)}
