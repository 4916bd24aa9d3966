"""`run --strict` fails a run whose verdict cannot be relied on."""

from pathlib import Path

import pytest

SPARSE = """\
dt: 1 s
duration: 400 s
blocks:
  level: {type: constant, value: 2 V}
  meter: {type: sensor, dropout: 0, inputs: {signal: level.out}}
  score: {type: metrics, inputs: {estimate: meter.reading, truth: level.out}}
expect: {score.max: {max: 1 mV}}
"""


@pytest.mark.parametrize("dropout, status", [(0.4, 0), (0.6, 1), (0.98, 1)])
def test_an_expectation_must_rest_on_half_of_its_samples(dropout, status, command, write):
    arguments = "run", write("sparse.yaml", SPARSE), "--set", f"meter.dropout={dropout}"
    assert command(*arguments).status == 0
    outcome = command(*arguments, "--strict")
    assert outcome.status == status
    assert ("strict: the expectation on score.max rests on only" in outcome.err) == bool(status)


def test_a_skipped_expectation_fails(command, example, write):
    write("log.csv", "time/s,current/A,voltage/V\n" + "".join(f"{t},0,{3.7 + t % 2 / 1000}\n" for t in range(30)))
    swap = write("swap.yaml", "swap: {cell: {type: replay, file: log.csv}}")
    assert command("run", example, "--swap", swap).status == 0
    outcome = command("run", example, "--swap", swap, "--strict", "--json")
    assert (outcome.status, outcome.json["strict_failures"]) == (1, ["the expectation on score.rmse was skipped"])


def test_an_unhealthy_filter_fails_and_heads_the_report(command):
    short = "run", "quickstart", "--set", "duration=5min"
    assert command(*short, "--strict").status == 0
    assert command(*short, "--set", "gauge.cell=a123_26650").status == 0
    outcome = command(*short, "--set", "gauge.cell=a123_26650", "--strict", "--out", "wrong")
    assert outcome.status == 1
    assert "notice: gauge: unhealthy from" in outcome.err and "strict: gauge was unhealthy" in outcome.err
    page = Path("wrong/report.html").read_text(encoding="utf-8")
    assert page.index("gauge: unhealthy from") < page.index("Metrics</h2>")
