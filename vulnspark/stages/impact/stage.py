"""`impact`: how far a flaw in named packages, or each of a set of advisories, would reach. It needs no JVM."""

from vulnspark.config.settings import Measure
from vulnspark.errors import InputError
from vulnspark.reporting.counting import how_counted
from vulnspark.rundir.location import Location
from vulnspark.rundir.manifest import UNTRACED
from vulnspark.rundir.reader import RunReader
from vulnspark.stages.impact.advisories import rank_advisories
from vulnspark.stages.impact.packages import chain_to, reach_of
from vulnspark.stages.impact.question import Answer, Question


def impact(
    run: RunReader,
    measure: Measure,
    names: list[str],
    advisories: Location | None,
    to: str | None,
    ecosystem: str | None,
    steps: int,
) -> Answer:
    ingest = run.require("ingest")
    if not names and advisories is None:
        raise InputError("Name a package, as in `vulnspark impact RUN six`, or pass --advisories PATH.")
    if to is not None and not names:
        raise InputError("--to needs the name of the flawed package too, as in `vulnspark impact RUN six --to pandas`.")
    if not 1 <= steps <= 50:
        raise InputError(f"--steps cannot be {steps}: it must be from 1 to 50.")
    question, answer = Question(run, measure, steps), Answer()
    if advisories is not None:
        rank_advisories(answer, question, advisories, ecosystem)
    if names:
        asked = {name: question.find(name) for name in names}
        reach_of(answer, question, asked)
        if to is not None:
            chain_to(answer, question, asked, to)
    answer.notes += filter(None, [how_counted(run, question.traced, measure.weights), ingest.warnings.get(UNTRACED)])
    return answer
