"""The cases' outcomes as JUnit XML, which CI services show as test results."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bmsblocks.engine.problems import printable
from bmsblocks.studies.cases.results import VERSION, CaseOutcome

# A case that a kill leaves at `running` is an error, so that the file cannot be taken for a pass.
_TAGS = {"passed": "", "missed": "failure", "not run": "skipped"}


def junit_xml(suite_name: str, outcomes: list[CaseOutcome]) -> str:
    tags = [_TAGS.get(outcome.status, "error") for outcome in outcomes]
    totals = {
        "name": printable(suite_name),
        "tests": str(len(outcomes)),
        "failures": str(tags.count("failure")),
        "errors": str(tags.count("error")),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped=str(tags.count("skipped")))
    SubElement(SubElement(suite, "properties"), "property", name="bmsblocks.format_version", value=str(VERSION))
    for outcome, tag in zip(outcomes, tags, strict=True):
        names = {"name": printable(outcome.name), "classname": printable(suite_name)}
        case = SubElement(suite, "testcase", names, time=f"{outcome.seconds:.3f}")
        if tag:
            reasons = _lines(outcome.reasons or [outcome.status])
            SubElement(case, tag, type=outcome.status, message=reasons.partition("\n")[0]).text = reasons
        output = [f"{name} = {value!r}" for name, value in outcome.numbers().items()]
        output += [f"notice: {notice}" for notice in outcome.notices]
        output += [f"folder: {outcome.folder}"] if outcome.folder else []
        if output:
            SubElement(case, "system-out").text = _lines(output)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _lines(texts: list[str]) -> str:
    """XML has no way to write most control characters, so they are spelled out."""
    return "\n".join(printable(line) for text in texts for line in text.split("\n"))
