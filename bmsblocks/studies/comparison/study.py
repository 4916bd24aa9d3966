"""`compare`."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bmsblocks.api.diagram import Diagram, Source, load, plan_of, source_of
from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError, refuse
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.files import NamedFiles
from bmsblocks.engine.running.modes import Mode
from bmsblocks.report.tables import metric_unit
from bmsblocks.storage.folder import package_versions
from bmsblocks.studies.comparison.candidates import Candidate
from bmsblocks.studies.comparison.cost import seconds_per_step
from bmsblocks.studies.comparison.ranking import NOT_APPLICABLE, EstimatorResult, Ranking, Score
from bmsblocks.studies.comparison.scenarios import SCORE, Scenario
from bmsblocks.studies.comparison.stresses import NAMED, read_stresses
from bmsblocks.studies.output import claim, write_json
from bmsblocks.studies.sweeps import folder
from bmsblocks.studies.sweeps.case import ALL_EQUAL, Case
from bmsblocks.studies.sweeps.frames import Frames
from bmsblocks.studies.sweeps.grid import read_axis
from bmsblocks.studies.sweeps.study import Parallelism, Study

if TYPE_CHECKING:
    import pandas as pd

VERSION = 1
Choices = Iterable[str] | Mapping[str, Any]


def compare(
    diagram: Diagram | Source,
    *,
    estimators: Choices = (),
    stresses: Choices = (),
    runs: int = 20,
    out: str | os.PathLike[str] | None = None,
    mode: Mode = "auto",
    workers: int | None = None,
) -> "pd.DataFrame":
    """Rank the estimators that a diagram scores, and further `estimators`, by their RMSE under each of the `stresses`.

    `estimators` are block types, or names with a block's keys. `stresses` are named ones, or names with keys to set.
    A stress that cannot be applied to one estimator is NaN for it, and counts in no estimator's rank.
    """
    import pandas as pd

    opened = diagram if isinstance(diagram, Diagram) else load(diagram)
    comparison = ComparisonStudy(opened, _nodes(estimators, "estimators"), _nodes(stresses, "stresses"), runs, mode)
    summary = comparison.run(Parallelism(workers), None if out is None else Path(out))
    for notice in summary["notices"]:
        logging.getLogger("bmsblocks").warning("%s", notice)
    return pd.DataFrame(summary["ranking"])


def _nodes(choices: Choices, argument: str) -> dict[str, Node]:
    listed = [choices] if isinstance(choices, str) else choices
    named = listed if isinstance(listed, Mapping) else {getattr(item, "type_name", item): item for item in listed}
    return {str(name): document.from_python(item, f"{argument}[{name!r}]") for name, item in named.items()}


class ComparisonStudy:
    def __init__(
        self, diagram: Diagram, estimators: Mapping[str, Node], stresses: Mapping[str, Node], runs: int, mode: Mode
    ) -> None:
        source = source_of(diagram)
        self.stresses, self.plan = read_stresses(stresses), plan_of(diagram)
        self.nominal = Scenario(source, NAMED["nominal"])
        candidates = self.nominal.split.candidates(estimators, source.catalog)
        scenarios = [Scenario(source, stress) for stress in self.stresses]
        self.candidates: list[Candidate] = []
        self.left_out: list[str] = []
        self._plans: dict[str, Plan] = {}  # By estimator, for timing it.
        self._not_applicable: dict[str, dict[str, str]] = {}  # The reasons, by estimator and stress.
        cases: list[Case] = []
        for candidate in candidates:
            try:
                own = [(scenario, scenario.case(candidate)) for scenario in scenarios]
            except InputError as error:
                if not candidate.automatic:
                    raise
                self.left_out.append(f"{candidate.name} is left out: {error.problems[0].cause}")
                continue
            self.candidates.append(candidate)
            self._plans[candidate.name], self._not_applicable[candidate.name] = own[0][1].plan, {}
            for scenario, case in own:
                if reason := scenario.why_not_applicable(candidate, case, self.nominal):
                    self._not_applicable[candidate.name][scenario.stress.name] = reason
                else:
                    cases.append(case)
        if not cases:
            name, stress = self.candidates[0].name, self.stresses[0].name
            example = f"{stress} is {NOT_APPLICABLE} to {name} ({self._not_applicable[name][stress]})"
            raise refuse(f"no stress applies to any estimator: {example}", "add another stress, such as nominal")
        self.study = Study(cases, NamedFiles(), runs, mode, None)
        self.unit = metric_unit(next(stage for stage in cases[0].plan.stages if stage.name == SCORE), "rmse")

    @property
    def method(self) -> str:
        runs = f"{self.study.runs:,} runs" if self.study.runs > 1 else "one run"
        return (
            f"The RMSE against {self.nominal.split.truth.name}, as the mean of {runs} with the same noise for all. "
            f"Coverage is the share of errors within 3 stated σ. A step is the estimator's alone, {self.study.mode}."
        )

    def run(self, parallelism: Parallelism, out: Path | None) -> dict[str, Any]:
        """Returns the content of `compare.json`."""
        if out:
            claim(out, ("compare.json", "runs.parquet", "report.html"))
        self.study.run(parallelism)
        self.study.raise_unless_completed()
        notices = dict.fromkeys(self.study.notices + self.left_out)
        results = [self._result(candidate, notices) for candidate in self.candidates]
        self.ranking = Ranking(results, [stress.name for stress in self.stresses], self.unit)
        summary = {
            "version": VERSION,
            "mode": self.study.mode,
            "runs": self.study.runs,
            "truth": self.nominal.split.truth.name,
            "stresses": {stress.name: stress.meaning for stress in self.stresses},
            "ranking": self.ranking.plain(),
            "ranked_on": self.ranking.ranked_on,
            "notices": [*notices, *self.ranking.warnings],
            "versions": package_versions(),
            "diagram": self.plan.resolved(),
        }
        if out:
            self._write(out, summary)
        return summary

    def _result(self, candidate: Candidate, notices: dict[str, None]) -> EstimatorResult:
        """Also adds the `notices` of its runs."""
        name, scores = candidate.name, {}
        for number, case in enumerate(self.study.cases):
            if case.labels["estimator"] != name:
                continue
            stress, outcome = case.labels["stress"], self.study.outcome(number)
            scores[stress] = Score.of(outcome)
            general = [ALL_EQUAL, *self.plan.notices, *self.study.notices]
            new = [notice for notice in outcome.notices if notice not in general] + outcome.health_notices()
            new += [outcome.endings[run].message for run in outcome.runs[outcome.failed][:1].tolist()]
            for notice in new:
                is_shared = notice.split(": ")[0].partition("[")[0] in self.nominal.split.shared
                notices[notice if is_shared else f"{name} under {stress}: {notice}"] = None
        plan, members = self._plans[name], self.nominal.members(candidate)
        kinds = dict.fromkeys(stage.cls.type_name for stage in plan.stages if stage.name in members)
        seconds = seconds_per_step(plan, members, self.study.mode)
        return EstimatorResult(name, " + ".join(kinds), scores, self._not_applicable[name], seconds)

    def _write(self, out: Path, summary: dict[str, Any]) -> None:
        from bmsblocks.studies.comparison.page import comparison_page

        axes = [
            read_axis("estimator", [e.name for e in self.candidates]),
            read_axis("stress", list(summary["stresses"])),
        ]
        folder.write_runs(self.study, Frames(self.study.cases, axes), out)
        write_json(out / "compare.json", summary)
        page = comparison_page(self.plan.title, self.method, self.ranking, self.stresses, summary["notices"])
        write_text(out / "report.html", page)
