"""The drawing, checked by its geometry: on random diagrams, on hostile text and at size."""

import random
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.image import imread
from matplotlib.textpath import TextPath

from bmsblocks.report.drawing import Box, Pin, Sketch, Wire, grid, png, save_png, to_svg
from bmsblocks.report.drawing.layout import BoxFrame, Placement, Point, Route, Segment, lay_out
from bmsblocks.report.drawing.scene import COLOURS, compose

SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = ["<script>x</script>", "\"'&amp;]]>", "a\x00\x1b\ud800\uffff\n", r"$\frac{$", "电池", "W" * 5000]
UNITS = {"current": "A", "voltage": "V", "temperature": "degC", "innovation": "V"}


def box(name: str, inputs: str = "", outputs: str = "", family: str = "signals", kind: str = "gain") -> Box:
    ins, outs = (tuple(Pin(pin, UNITS.get(pin, "")) for pin in side.split()) for side in (inputs, outputs))
    return Box(name, kind, family, "1 s", ins, outs)


def sketch(boxes: list[Box], wires: str) -> Sketch:
    """Wires are written `a.out>b.in`."""
    parts = (wire.replace(">", ".").split(".") for wire in wires.split())
    return Sketch("A diagram", tuple(boxes), tuple(Wire((a, b), (c, d)) for a, b, c, d in parts))


def quickstart() -> Sketch:
    estimates = "soc soc_std voltage innovation current_bias current_bias_std"
    return sketch(
        [
            box("load", "", "current", "sources", "current_source"),
            box("cell", "current", "current voltage soc temperature", "plants", "ecm"),
            box("amps", "signal", "reading", "sensors", "sensor"),
            box("volts", "signal", "reading", "sensors", "sensor"),
            box("gauge", "current voltage temperature", estimates, "estimators", "ekf"),
            box("counter", "current", "soc", "estimators", "coulomb_counter"),
            box("gauge_score", "estimate truth std", "error", "metrics", "metrics"),
            box("counter_score", "estimate truth", "error", "metrics", "metrics"),
        ],
        """load.current>cell.current cell.current>amps.signal cell.voltage>volts.signal amps.reading>gauge.current
        volts.reading>gauge.voltage cell.temperature>gauge.temperature amps.reading>counter.current
        gauge.soc>gauge_score.estimate cell.soc>gauge_score.truth gauge.soc_std>gauge_score.std
        counter.soc>counter_score.estimate cell.soc>counter_score.truth""",
    )


def random_sketch(seed: int) -> Sketch:
    """Has loops, self-loops, fan-out, inputs with several wires and boxes with none."""
    rng = random.Random(seed)
    boxes = [
        box(f"b{i}", "p q r"[: rng.choice([1, 3, 5])], "x y z"[: rng.choice([1, 3, 5])], rng.choice([*COLOURS, "own"]))
        for i in range(rng.randint(2, 14))
    ]
    outputs = [(each.name, pin.name) for each in boxes for pin in each.outputs]
    inputs = [(each.name, pin.name) for each in boxes for pin in each.inputs]
    wires = [Wire(rng.choice(outputs), rng.choice(inputs)) for _ in range(rng.randint(1, 2 * len(boxes)))]
    return Sketch("Random", tuple(boxes), tuple(wires))


def chain(length: int, extra: str = "") -> Sketch:
    wires = " ".join(f"b{i}.y>b{i + 1}.u" for i in range(length - 1))
    return sketch([box(f"b{i}", "u", "y") for i in range(length)], f"{wires} {extra}")


def fan_out(ways: int) -> Sketch:
    boxes = [box("hub", "", "y"), *(box(f"b{i}", "u") for i in range(ways))]
    return sketch(boxes, " ".join(f"hub.y>b{i}.u" for i in range(ways)))


def hostile(words: str) -> Sketch:
    pins = (Pin(words, words),)
    return Sketch(words, (Box(words, words, words, words, pins, pins),), (Wire((words, words), (words, words)),))


def touch(a: Segment, b: Segment) -> bool:
    """Whether two rectangles, or segments, each given by its top left and bottom right, share a point."""
    return all(a[0][axis] <= b[1][axis] and b[0][axis] <= a[1][axis] for axis in (0, 1))


def corners(frame: BoxFrame, inset: int = 0) -> Segment:
    return (frame.x + inset, frame.y), (frame.x + frame.width - inset, frame.y + frame.height)


def as_graph(route: Route) -> "nx.Graph[Point]":
    points = sorted({point for segment in route.segments for point in segment} | set(route.junctions))
    graph: nx.Graph[Point] = nx.Graph()
    for segment in route.segments:
        graph.add_edges_from(pairwise(point for point in points if touch((point, point), segment)))
    return graph


CROSSED = sketch([box("a", "", "x y"), box("b", "p q")], "a.x>b.q a.y>b.p")
# Two straight wires hold the boxes level, so the other two must trade rows exactly.
TRADED = sketch([box("a", "", "w x y z"), box("b", "p q r s")], "a.w>b.p a.x>b.r a.y>b.q a.z>b.s")
Drawn = tuple[Sketch, Placement]


@pytest.fixture(scope="module", params=[quickstart(), CROSSED, TRADED, *map(random_sketch, range(30))])
def drawn(request: pytest.FixtureRequest) -> Drawn:
    return request.param, lay_out(request.param)


def test_every_box_is_drawn_clear_of_the_others(drawn: Drawn) -> None:
    diagram, layout = drawn
    assert Counter(frame.box for frame in layout.frames) == Counter(diagram.boxes)
    assert not any(touch(corners(a), corners(b)) for a, b in combinations(layout.frames, 2))


def test_each_signal_is_one_tree_from_its_output_to_its_inputs(drawn: Drawn) -> None:
    diagram, layout = drawn
    outputs = {(f.x + f.width, y): (f.box.name, pin.name) for f in layout.frames for pin, y in f.outputs}
    inputs = {(f.x, y): (f.box.name, pin.name) for f in layout.frames for pin, y in f.inputs}
    found = []
    for route in layout.routes.values():
        graph = as_graph(route)
        assert nx.is_tree(graph)
        assert set(route.junctions) == {point for point in graph if len(graph[point]) > 2}
        (start,) = {point for point in graph if len(graph[point]) == 1} - set(route.arrows)
        assert set(route.arrows) <= set(graph)
        found += [Wire(outputs[start], inputs[tip]) for tip in route.arrows]
    assert Counter(found) == Counter(set(diagram.wires))


def test_wires_are_orthogonal_and_cross_no_box(drawn: Drawn) -> None:
    _, layout = drawn
    for route in layout.routes.values():
        for (x0, y0), (x1, y1) in route.segments:
            assert (x0 == x1 and y0 < y1) or (y0 == y1 and x0 < x1)
            assert not any(touch(((x0, y0), (x1, y1)), corners(frame, inset=1)) for frame in layout.frames)


def test_different_signals_meet_only_in_clean_crossings(drawn: Drawn) -> None:
    # Any overlap or T-joint puts an end of one segment on the other.
    for one, other in combinations(drawn[1].routes.values(), 2):
        for a in one.segments:
            for b in other.segments:
                assert not any(touch((end, end), whole) for end, whole in ((a[0], b), (a[1], b), (b[0], a), (b[1], a)))


@pytest.mark.parametrize("seed", range(8))
def test_the_order_of_boxes_and_wires_changes_nothing(seed: int) -> None:
    diagram, rng = random_sketch(seed), random.Random(seed)
    boxes, wires = rng.sample(diagram.boxes, len(diagram.boxes)), rng.sample(diagram.wires, len(diagram.wires))
    assert to_svg(replace(diagram, boxes=tuple(boxes), wires=tuple(wires))) == to_svg(diagram)


def test_the_quickstart_fits_a_page_and_flows_right_with_few_crossings() -> None:
    diagram = quickstart()
    layout = lay_out(diagram)
    x = {frame.box.name: frame.x for frame in layout.frames}
    assert all(x[wire.source[0]] < x[wire.target[0]] for wire in diagram.wires)
    pairs = combinations(layout.routes.values(), 2)
    assert sum(touch(a, b) for one, other in pairs for a in one.segments for b in other.segments) <= 4
    assert compose(diagram).view[2] <= 1200


def test_a_chain_is_straight_whatever_pins_it_uses() -> None:
    boxes = [box(name, "p q r", "x y z") for name in "abcd"]
    routes = lay_out(sketch(boxes, "a.z>b.p b.x>c.r c.y>d.p")).routes
    assert [len(route.segments) for route in routes.values()] == [1, 1, 1]


@pytest.mark.parametrize("charger", ["a", "z"])
def test_a_source_leads_its_loop_and_feedback_returns_underneath(charger: str) -> None:
    boxes = [box(charger, "u", "y", "sources"), box("cell", "u t", "y"), box("volts", "u", "y"), box("air", "", "y")]
    layout = lay_out(sketch(boxes, f"{charger}.y>cell.u cell.y>volts.u volts.y>{charger}.u air.y>cell.t"))
    frames = {frame.box.name: frame for frame in layout.frames}
    assert frames[charger].x < frames["cell"].x < frames["volts"].x
    assert all(y > frames["volts"].y for (_, y), _ in layout.routes["volts", "y"].lanes)


@pytest.mark.parametrize("words", HOSTILE, ids=range(len(HOSTILE)))
def test_hostile_text_stays_text(words: str, tmp_path: Path) -> None:
    root = ElementTree.fromstring(to_svg(hostile(words)).encode())
    assert {element.tag.removeprefix(SVG) for element in root.iter()} == {
        *("svg", "title", "rect", "path", "polygon", "text")
    }
    assert not {"id", "class", "href"} & {name for element in root.iter() for name in element.attrib}
    shown = [element.text or "" for element in root.iter(f"{SVG}text")]
    if len(words) > 100:
        assert all("…" in line and len(line) <= 100 for line in shown)
    elif words.isprintable():
        assert words in shown
    save_png(hostile(words), tmp_path / "hostile.png")


@pytest.mark.parametrize("diagram", [quickstart(), hostile("W" * 99), hostile("m@O_0")])
def test_labels_are_in_view_and_clear_of_each_other_in_the_real_font(diagram: Sketch) -> None:
    scene = compose(diagram)
    left, top, width, height = scene.view
    extents = []
    for x, y, words, font, _, align in scene.labels:
        face = FontProperties(family="DejaVu Sans", weight="bold" if font.bold else "normal")
        length = TextPath((0, 0), words, size=font.size, prop=face).get_extents().x1
        start = x - length if align == "right" else x
        extents.append(((round(start), round(y - font.size)), (round(start + length), round(y))))
        assert left < start < start + length < left + width and top < y - font.size < top + height
    assert not any(touch(a, b) for a, b in combinations(extents, 2))


def test_the_png_has_each_box_in_its_place_and_colour(tmp_path: Path) -> None:
    save_png(quickstart(), tmp_path / "quickstart.png")
    image = imread(tmp_path / "quickstart.png")
    left, top, _, _ = compose(quickstart()).view
    for frame in lay_out(quickstart()).frames:
        pixel = image[(frame.y + 4 - top) * png.SCALE, (frame.x + frame.width - 8 - left) * png.SCALE]
        assert "#" + bytes(round(255 * part) for part in pixel[:3]).hex() == COLOURS[frame.box.family][1]


def test_a_huge_png_is_capped(tmp_path: Path) -> None:
    save_png(fan_out(1000), tmp_path / "fan.png")
    assert max(imread(tmp_path / "fan.png").shape) == pytest.approx(png.MAX_SIDE, abs=1)


def test_a_very_long_loop_needs_no_recursion() -> None:
    assert to_svg(chain(3000, "b2999.y>b0.u")).count("<polygon") == 3000


def test_wires_left_out_of_a_tangle_are_the_longest_and_are_declared(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(grid, "MAX_LANES", 5)
    diagram = chain(9, "b8.y>b0.u b2.y>b5.u")
    assert {wire.source for wire in diagram.wires} - set(lay_out(diagram).routes) == {("b8", "y")}
    assert "1 of the longest wires" in to_svg(diagram)


def test_an_empty_sketch_is_a_blank_picture(tmp_path: Path) -> None:
    assert ElementTree.fromstring(to_svg(Sketch("", (), ()))).find(f"{SVG}text") is None
    save_png(Sketch("", (), ()), tmp_path / "empty.png")
    assert imread(tmp_path / "empty.png").min() == 1


@pytest.mark.parametrize(
    ("names", "wires", "message"),
    [("aa", "", "name of its own"), ("ab", "a.u>b.u", "a.u, which is not an output"), ("ab", "a.y>c.u", "c.u")],
)
def test_an_inconsistent_sketch_is_refused(names: str, wires: str, message: str) -> None:
    with pytest.raises(ValueError, match=message):
        sketch([box(name, "u", "y") for name in names], wires)


def test_svg_is_the_same_in_a_fresh_process_and_needs_no_matplotlib() -> None:
    diagram = random_sketch(5)
    script = (
        "import sys; from bmsblocks.report.drawing import *;"
        f"print(to_svg({diagram!r})); sys.exit('matplotlib' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert output.strip() == to_svg(diagram)
