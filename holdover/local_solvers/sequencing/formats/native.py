"""Holdover's own JSON format for sequencing problems and their schedules."""

from typing import Any

from holdover.io.errors import Fault, InputError
from holdover.local_solvers.sequencing.formats.documents import checked, validated
from holdover.local_solvers.sequencing.problem import Schedule, SequencingProblem

FORMAT = 1


def read_native(document: dict[str, Any], file: str) -> SequencingProblem:
    """Converts a parsed document in Holdover's format to a problem. Raises `InputError` if it is malformed."""
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(
            Fault(file, f"this Holdover reads format {FORMAT}, not {version!r}. Upgrade it", column="format")
        )
    return checked(
        validated(SequencingProblem, {key: value for key, value in document.items() if key != "format"}, file), file
    )


def native_solution(problem: SequencingProblem, schedule: Schedule) -> dict[str, Any]:
    """Returns a schedule as a JSON object, with the names of each event's job, operation and resources."""
    events = []
    for event in schedule.events:
        job = problem.jobs[event.job]
        operation = job.operations[event.operation]
        names = {"job_name": job.name, "name": operation.name, "resources": [use.resource for use in operation.uses]}
        events.append({"time": event.time, "job": event.job, "operation": event.operation} | names)
    return {"format": FORMAT, "events": events}
