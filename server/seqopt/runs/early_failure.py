"""Ends a run early when nothing that it tries works, and says why."""

from collections import Counter
from collections.abc import Iterable

from seqopt.dispatch.requirements import missing_response
from seqopt_client.errors import ProblemError, RunFailedError, SeqoptError
from seqopt_client.evaluations.observations import Observation, Purpose
from seqopt_client.problem.names import nested
from seqopt_client.problem.problem import Problem, compiled
from seqopt_client.worker.faults import has_wrong_form, returned_nothing, unknown_parameter

# Some designs may fail in a sound model, the start among them, so it takes this many before giving up.
_FAILED_DESIGNS = 20
_FAILED_EVALUATIONS = 200
_DESIGNS_LACKING_A_RESPONSE = 4
# These are faults of the code, which other designs will hardly mend.
_WRONG_FORMS = 3
_EMPTY_RETURNS = 5

ANOTHER_FAILURE = "\nAnother failed with: "


class EarlyFailure:
    """Feed it observations in the order that they were asked for, so that its verdict does not depend on timing."""

    def __init__(self, problem: Problem, earlier: Iterable[Observation] = (), *, has_worked: bool = False) -> None:
        self.first_failure = ""
        """A sentence on it, with the model's traceback."""
        self._problem = compiled(problem)
        self._any_succeeded = has_worked  # A replay must not give up on a run that is known to recover.
        self._failures = self._wrong_forms = self._empty_returns = 0
        self._slip = ""
        self._designs: set[tuple[object, ...]] = set()
        self._lacking: dict[tuple[object, ...], SeqoptError] = {}
        self._has_recovered, self._working_scenarios = has_worked, set[str]()
        self._wrong_forms_by_scenario = Counter[str]()
        for observation in earlier:
            if observation.purpose != Purpose.IMPORTED:
                self._record(observation)

    def note(self, observation: Observation) -> None:
        """Raises the diagnosis once there is no hope."""
        self._record(observation)
        if (
            len(self._designs) >= _FAILED_DESIGNS
            or self._failures >= _FAILED_EVALUATIONS
            or len(self._lacking) >= _DESIGNS_LACKING_A_RESPONSE
            or self._wrong_forms >= _WRONG_FORMS
            or (self._empty_returns >= _EMPTY_RETURNS and len(self._designs) > 1)
        ):
            self.raise_if_nothing_worked()
        # A replication needs every scenario, so it is no help that the others work.
        scenario = observation.scenario
        if scenario and not (self._has_recovered or scenario in self._working_scenarios):
            self._wrong_forms_by_scenario[scenario] += has_wrong_form(observation.error)
            if self._wrong_forms_by_scenario[scenario] >= _WRONG_FORMS:
                raise RunFailedError(f"The scenario {scenario!r} has failed every time so far:\n{observation.error}")

    def raise_if_nothing_worked(self) -> None:
        if self._any_succeeded or not self._failures:
            return
        if self._lacking:
            raise next(iter(self._lacking.values()))
        raise RunFailedError(f"Every replication so far has failed. {self.first_failure}{self._slip}")

    def _record(self, observation: Observation) -> None:
        if not observation.error:
            self._any_succeeded = True
            self._working_scenarios.add(observation.scenario)
        elif not self.first_failure:
            where = f"{nested(observation.design, self._problem.vectors)} with seed {observation.seed}"
            where += f" in the scenario {observation.scenario!r}" if observation.scenario else ""
            self.first_failure = f"The first was {where}:\n{observation.error}"
        if self._any_succeeded:
            return
        self._failures += 1
        wrong_form, empty = has_wrong_form(observation.error), returned_nothing(observation.error)
        self._wrong_forms += wrong_form
        self._empty_returns += empty
        if (wrong_form or empty) and observation.error.partition("\n")[0] not in self.first_failure:
            self._slip = ANOTHER_FAILURE + observation.error
        design = tuple(observation.design.values())
        self._designs.add(design)
        returned = [*observation.responses, *observation.labels]
        if returned and (error := missing_response(self._problem, returned)):
            self._lacking[design] = error
        elif name := unknown_parameter(observation.error):
            cause, _, advice = observation.error.partition("\n")
            reason = f"is a parameter that the model does not take ({cause}). {advice}".rstrip()
            self._lacking[design] = ProblemError(f"simulator.parameters.{name}", reason)
