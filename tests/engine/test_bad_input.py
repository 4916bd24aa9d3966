"""Each fault is reported with its file, line and column, its cause and its mend."""

import codecs
import re

import pytest

import bmsblocks

# What to replace in the example, and with what; the text that the error points at; its cause; its mend.
FAULTS = [
    ("type: ekf", "type: efk", "efk", "unknown block type efk", "did you mean ekf?"),
    ("bias: 0.1 A", "bais: 0.1 A", "bais", "amps has no parameter bais", "did you mean bias?"),
    ("{signal: cell.current}", "{signl: cell.current}", "signl", "amps has no input signl", "did you mean signal?"),
    ("cell.voltage}", "cell.volts}", "cell.volts", "cell has no output volts", "did you mean voltage?"),
    ("load.current", "lod.current", "lod.", "there is no output lod.current", "did you mean load.current?"),
    ("load.current", "load", "load}", "load is a block, not one of its outputs", "choose from load.current"),
    ("truth: cell.soc", "truth: gauge.r0", "gauge.r0", "gauge has no output r0", "add r0 to"),
    (", voltage: volts.reading", "", "gauge:", "gauge.voltage is not wired", "voltage: block.port"),
    ("volts.reading}", "amps.reading}", "amps.reading}", "expects V, but amps.reading carries A", "volts.reading?"),
    ("noise: 5 mV,", "noise: 5 mA,", "5 mA", "volts.noise: expected a value in V, but got 5 mA", "correct the unit"),
    ("noise: 5 mV,", "noise: 5 mv,", "5 mv", "unknown unit 'mv'", "did you mean mV?"),
    ("noise: 5 mV,", "noise: [1, 2],", "volts.reading", "expects a scalar, but volts.reading carries 2", "select"),
    ("bias: 0.1 A, noise: 10 mA", "bias: [1, 2], noise: [1, 2, 3]", "[1, 2]", "lists 2 values for 3", "or 3"),
    ("soc0: 0.9", "soc0: 90", "90", "cell.soc0: 90 is out of range", "for a percentage write 90 %"),
    ("capacity: 3 Ah", "capacity: -3 Ah", "-3 Ah", "capacity: -3 Ah is out of range", "above 0 Ah"),
    ("soc0_std: 0.3", "soc0_std: 1e200", "gauge:", "too large or too small to compute with", "exponents"),
    ("3.45, 3.7", "3.8, 3.7", "[3.0", "falls after SOC 0.1", "rises with SOC"),
    ("bias: 0.1 A", "every: 2.4 s", "2.4", "amps.every: 2.4 s is no multiple of dt, 1 s", "use 2 s"),
    ("bias: 0.1 A", "offset: 1e-320", "1e-320", "no multiple of dt", "use 1 s"),
    ("bias: 0.1 A", "delay: 0.75", "0.75", "no multiple of the block's period", "use steps of 1 s"),
    ("seed: 7", "seed: 7\ndt: 2 s", "dt: 2", "duplicate key dt, first given on line 3", "remove or rename"),
    ("seed: 7", "seed: 010", "010", "leading zero", "drop the leading zero"),
    ("seed: 7", "seed: 1.5", "1.5", "not a whole number", "such as 3"),
    ("seed: 7", "sed: 7", "sed:", "unknown key sed", "did you mean seed?"),
    ("duration: 1 h", "duration: 1:30", "1:30", "hours and minutes, or minutes and seconds", "90 s or 90 min"),
    ("duration: 1 h", "duration: 1,5 h", "1,5", "has a comma", "decimal point"),
    ("duration: 1 h", "duration: .nan", ".nan", "is not a number", "write a number"),
    ("duration: 1 h", "duration: 1e308 h", "1e308", "too large", "finite"),
    ("duration: 1 h", "duration: 1e30", "1e30", "too many ticks", "longer dt"),
    ("duration: 1 h", "duration: 9**9**9 s", "9**", "unknown unit", "use a unit"),
    ("duration: 1 h", "", "version", "duration is missing", "duration: 1 h"),
    ("dt: 1 s", "", "version", "dt is missing", "add it"),
    ("bias: 0.1 A", "bias:0.1", "bias:0", "no parameter bias:0.1", "a space after the colon"),
    ("bias: 0.1 A", "bias: 0,1 A", "1 A, noise", "no parameter 1 A", "decimal point"),
    ("ecm, cell: $cell", "ecm, cell: $cel", "$cel,", "there is no param cel", "did you mean cell?"),
    ("r0: 30 mohm", "r0: $cell.r0", "$cell.r0", "a param refers to itself", "give one of them a value"),
    ("[gauge.soc,", "[gauge.sc,", "gauge.sc,", "gauge has no output sc", "did you mean soc?"),
    ("score.rmse", "score.rsme", "score.rsme", "there is no metric score.rsme", "did you mean score.rmse?"),
    ("{max: 0.02}", "{min: 1, max: 0}", "score.rmse", "min above its max", "swap them"),
    ("version: 1", "version: 2", "2\n", "newer than", "upgrade bmsblocks"),
    ("seed: 7", "seed: !!python/name:os.getpid ''", "!!", "is not allowed: a diagram is only data", "remove the tag"),
    ("seed: 7", "seed: *lucky", "*lucky", "names no earlier anchor", "define &lucky"),
    ("    type: ekf", "\ttype: ekf", "\t", "not valid YAML", "use spaces, not tabs"),
    ("seed: 7", "outputs: {time: cell.soc}", "time:", "cannot name an output", "unique"),
    ("r0: 30 mohm", "r0: 30 MOhm", "30 M", "MOhm is a billion times mOhm", "write mOhm"),
    ("noise: 5 mV,", "noise: 5 MV,", "5 MV", "MV is a billion times mV", "1e6 V"),
    ("duration: 1 h", "duration: 1 H", "1 H", "but got 1 H", "did you mean h?"),
    ("dt: 1 s", "dt: 10 Hz", "10 Hz", "but got 10 Hz", "give the period: 0.1 s"),
    ("duration: 1 h", "duration: 1h30min", "1h30", "not a number with a unit", "one number and one unit"),
    ("soc0: 0.9", "soc0: 9/10", "9/10", "not a number with a unit", "no arithmetic"),
    ("bias: 0.1 A", "bias: -$bias", "-$", "'-$bias' is not a number", "$name as the whole value"),
    ("soc0_std: 0.3", "soc0_std: 0.3# wide", "0.3#", "not a number with a unit", "a space before the #"),
    ("duration: 1 h", "duration: None", "None", "'None' is not a number", "write null"),
    ("bias: 0.1 A", "offset: 0.1 A", "0.1 A", "amps.offset (the time of its first step)", "correct the unit"),
    ("bias: 0.1 A", "gain: 1", "gain:", "no parameter gain", "did you mean gain_error?"),
    ("bias: 0.1 A", "rate: 1 Hz", "rate:", "no parameter rate", "period as every"),
    ("inputs: {signal: cell.current}", "signal: cell.current", "signal:", "no parameter signal", "it is an input"),
    ("{signal: cell.current}", "cell.current", "cell.current", "got 'cell.current'", "{signal: block.port}"),
    ("load.current", "-1.5 A", "-1.5", "is a value, but an input takes a wire", "{type: constant, value: -1.5 A}"),
    ("{r: 15 mohm, c: 2000 F}", "[1, 2]", "[1, 2]", "but got a list", "write {r: ...}"),
    ("{max: 0.02}", "0.02", "0.02", "but got '0.02'", "write {max: ...}"),
    ("score.rmse", "score ", "score :", "there is no metric score", "such as score.rmse"),
    ("[gauge.soc, cell.soc]", "gauge.soc,cell.soc", "gauge.soc,c", "no output", "brackets: [gauge.soc, cell.soc]"),
    ("shape: square, ", "", "60 s", "a constant current has none", "add shape: square or pulse"),
    ("title: Track", "title: SOC: Track", ": Track", "mapping values are not allowed", "in quotes"),
    ("version: 1", "```yaml\nversion: 1", "```", "cannot start any token", "remove the ``` lines"),
]


@pytest.mark.parametrize(("old", "new", "at", "cause", "mend"), FAULTS, ids=[fault[3] for fault in FAULTS])
def test_a_fault_is_reported_with_place_cause_and_mend(write, example_text, refusal, old, new, at, cause, mend):
    text = example_text.replace(old, new, 1)
    before = text[: text.index(at)].split("\n")
    place = f"my.yaml:{len(before)}:{len(before[-1]) + 1}: "
    message = refusal(write("my.yaml", text))
    assert re.search(f"^{re.escape(place)}.*{re.escape(cause)}.*\n  .*{re.escape(mend)}", message, re.M), message


def test_all_faults_come_at_once_in_the_files_order_and_cause_no_others(write, example_text):
    for old, new in [
        ("seed: 7", "seed: 7\nseed: 8"),
        ("current_source", "source"),
        ("soc0: 0.9", "soc0: 9"),
        ("bias: 0.1 A", "bias: 0.1 V"),
        ("noise: 5 mV,", "every: 0.3,"),
        ("soc0_std: 0.3", "soc0_sd: 0.3"),
        ("truth: cell.soc", "truth: cell.voltage"),
        ("score.rmse", "score.rms"),
    ]:
        example_text = example_text.replace(old, new)
    with pytest.raises(bmsblocks.InputError) as caught:
        bmsblocks.load(write("my.yaml", example_text))
    assert [problem.place.line for problem in caught.value.problems] == [6, 14, 15, 16, 17, 22, 27, 30]


def test_an_algebraic_loop_is_refused_with_its_path_and_a_delay_breaks_it(write, example_text, refusal):
    load = "load: {type: gain, gain: -0.1 1/ohm, inputs: {signal: volts.reading}}"
    text = re.sub("load:.*", load, example_text).replace("load.current", "load.out")
    assert refusal(write("my.yaml", text)) == (
        "my.yaml:14:3: algebraic loop: cell.voltage -> volts.signal -> volts.reading -> load.signal -> load.out"
        " -> cell.current\n  put a `delay` block on one of these wires"
    )
    delayed = "signal: late.out}}\n  late: {type: delay, inputs: {signal: volts.reading}}"
    text = text.replace("signal: volts.reading}}", delayed)
    result = bmsblocks.load(write("my.yaml", text), set={"duration": 3, "record": None}).run()
    assert result["cell.current"][1:] == pytest.approx(-0.1 * result["volts.reading"][:-1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no blocks"),
        ("- a\n- b\n", "expected names with values"),
        ("swap: {amps: bypass}", "give this file to --swap"),
        ("dt: 1\n---\ndt: 2\n", "second YAML document"),
        (b"PK\x03\x04\x14\x00\x00", "control characters"),
        ("dt: 5 µs".encode("cp1252"), "my.yaml:1:7: is not UTF-8 or UTF-16 text"),
        ('blocks: {"\\e[2J": {type: x}}', "\\x1b[2J"),
    ],
)
def test_a_file_that_is_no_diagram_is_refused(write, refusal, content, cause):
    message = refusal(write("my.yaml", content))
    assert cause in message and "\x1b" not in message


SPELLINGS = {
    "exponent": lambda text: text.replace("5 mV", "5e-3").replace("2000 F", "2E3").encode(),
    "symbols": lambda text: text.replace("30 mohm", "30 mΩ").replace("5 mV", "5000 µV").encode(),
    "other symbols": lambda text: text.replace("30 mohm", "30m\u2126").replace("5 mV", "5000\u03bcV").encode(),
    "words": lambda text: text.replace("60 s", "1 minute").replace("3 Ah", "3000mAh").replace("0.9", "90%").encode(),
    "pasted": lambda text: text.replace(" ", "\u00a0").replace("-1", "−1").encode(),
    "on and no": lambda text: text.replace("load", "on").replace("  score:", "  no:").replace("score.", "no.").encode(),
    "null and 1": lambda text: (
        text.replace("load", "null").replace("  score:", "  1:").replace("score.", "1.").encode()
    ),
    "anchors": lambda text: text.replace("volts: {type: sensor", "volts: {<<: &a {type: sensor}").encode(),
    "markers": lambda text: f"%YAML 1.2\n---\n{text}...\n".encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.replace("mohm", "mΩ").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_yaml_as_people_type_it_gives_the_same_run(example, example_text, write, assert_same, spelling):
    files = example, write("typed.yaml", SPELLINGS[spelling](example_text))
    assert_same(*(bmsblocks.load(file, set={"duration": 70}).run() for file in files))


@pytest.mark.parametrize("typed", ["25 °C", "25ºC", "25℃", "25 deg C", "25 degrees C", "25 Celsius", "77 deg F"])
def test_a_temperature_is_read_however_its_degrees_are_typed(simulate, typed):
    assert simulate({"room": {"type": "constant", "value": typed}}, 1)["room.out"] == pytest.approx([25])


def test_a_log_in_place_of_a_yaml_file_is_told_how_to_be_replayed(example, write, refusal):
    log = write("log.csv", "time,current,voltage\n")
    for message in (refusal(log), refusal(example, swap=log)):
        assert message.startswith("log.csv: is a data file, not YAML") and "type: replay" in message


def test_no_text_from_a_diagram_reaches_generated_source(simulate):
    name = "a'); raise SystemExit #{0}"
    blocks = {name: {"type": "constant", "value": 2}, "b": {"type": "delay", "inputs": {"signal": f"{name}.out"}}}
    assert simulate(blocks, 2)["b.out"].tolist() == [0, 2]
