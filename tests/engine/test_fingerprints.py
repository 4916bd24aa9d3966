"""Whatever a plugin's code can reach either changes its fingerprint, or is reported as unknown."""

import json
import os
import subprocess
import sys
from types import ModuleType

import pytest

from bmsblocks.engine.compiling.fingerprints import kernel_fingerprint, python_fingerprint

IMPORTS = """
import collections, contextlib, dataclasses, enum, functools, logging, re, threading, types, typing
import numba, numpy as np, pandas as pd, scipy.interpolate, scipy.special
from bmsblocks import Block, Param
"""

# Each defines `x`, and has a 2 that the test changes to a 3.
KINDS = {
    "dict": "x = {'a': {'gain': 2}}",
    "set": "x = {'a', 'b', 'c2', ('d', 1), frozenset('xyz')}",
    "cycle": "x = [2]; x.append(x)",
    "array": "x = np.full(5000, 1.0); x[1700] = 2",
    "array of objects": "x = np.array([{'a': 2}])",
    "masked array": "x = np.ma.array([1, 1], mask=[0, 2 - 3])",
    "data frame": "x = pd.DataFrame({'a': [2.0]})",
    "interpolator": "x = scipy.interpolate.CubicSpline([0, 1, 5], [0, 1, 2])",
    "library function": "x = {True: np.sin, False: scipy.special.erf}[2 < 3]",
    "pattern": "x = re.compile('a2'), logging.getLogger('a')",
    "closure": "x = (lambda k: lambda: k)(2)",
    "default": "def x(k=2): return k",
    "keyword default": "def x(*, k={'a': 2}): return k",
    "inner function": "def x(): return [(lambda: 2)() for _ in 'a']",
    "function attribute": "def x(): return x.k\nx.k = 2",
    "class attribute": "class B: k = {'a': 2}\nclass x(B): pass",
    "static method": "class x:\n @staticmethod\n def f(): return 2",
    "class method": "class x:\n @classmethod\n def f(cls): return 2",
    "property": "class x:\n @property\n def f(self): return 2",
    "cached property": "class x:\n @functools.cached_property\n def f(self): return 2",
    "bound method": "class B:\n def f(self): return self.k\nb = B(); b.k = 2; x = b.f",
    "builtin method": "x = {'a': 2}.get",
    "slots": "class B: __slots__ = 'k',\nx = B(); x.k = 2",
    "hidden from pickle": "class B:\n def __getstate__(self): return None\nx = B(); x.k = 2",
    "enum": "x = enum.Enum('x', {'A': 2})",
    "enum member": "class B(enum.IntEnum): A = 2\nx = B.A",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass B: k: float = 1\nx = B(2)",
    "dataclass factory": "@dataclasses.dataclass\nclass x: k: list = dataclasses.field(default_factory=lambda: [2])",
    "named tuple": "x = collections.namedtuple('B', 'k')(2)",
    "named tuple default": "class x(typing.NamedTuple): k: float = 2",
    "namespace": "x = types.SimpleNamespace(k=collections.defaultdict(list, a=collections.deque([2])))",
    "partial": "x = functools.partial(max, 2)",
    "lru_cache": "@functools.lru_cache\ndef x(): return 2",
    "library decorator": "@contextlib.contextmanager\ndef x(): yield 2",
    "np.vectorize": "x = np.vectorize(lambda v: 2 * v)",
    "njit": "x = numba.njit(lambda v: 2 * v)",
    "njit option": "x = numba.njit(fastmath=2 < 3)(lambda v: v)",
    "vectorize": "x = numba.vectorize(lambda v: 2 * v)",
    "guvectorize": "@numba.guvectorize('()->()')\ndef x(v, out): out[0] = 2 * v",
    "cfunc": "x = numba.cfunc('float64()')(lambda: 2)",
    "overload": "def x(): pass\n@numba.extending.overload(x)\ndef _(): return lambda: 2",
    "module": "m = types.ModuleType('m'); m.k = 2; m.other = threading.Lock()\ndef x(): return m.k",
    "module as argument": "m = types.ModuleType('m'); m.k = 2\ndef g(o): return o.k\ndef x(): return g(m)",
    "module by getattr": "m = types.ModuleType('m'); m.ab = 2\ndef x(n='a'): return getattr(m, n + 'b')",
    "setup": "class x(Block):\n def setup(self): self.k = 2",
    "finish": "class x(Block):\n def finish(self): self.k = 2",
    "declaration": "class x(Block): k: typing.Literal[0, 1] | None = Param(default=0, le=2)",
    "annotation": "class x(Block): k: (int, float)[2 - 3] = Param()",
}


def reader(source):
    """A function that uses the `x` of some source."""
    module = ModuleType("a_plugin")
    sys.modules[module.__name__] = module
    try:
        exec(f"{IMPORTS}{source}\ndef read(): return x", vars(module))
    finally:
        del sys.modules[module.__name__]
    return module.read


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fingerprint", [kernel_fingerprint, python_fingerprint])
def test_an_edit_changes_the_fingerprint_and_a_comment_does_not(fingerprint, kind):
    source = KINDS[kind]
    texts = source, f"# Hello\n{source}", source.replace("2", "3")
    first, again, edited = (fingerprint(reader(text)) for text in texts)
    assert first.unknown == ""
    assert first == again != edited


def digests():
    return {kind: python_fingerprint(reader(text)).digest for kind, text in KINDS.items()}


def test_other_processes_get_the_same_fingerprints():
    script = f"""
import json, runpy
here = runpy.run_path({__file__!r})
print(json.dumps(here["digests"]()))
"""
    environment = os.environ | {"PYTHONHASHSEED": "random"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == digests()


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("x = {'a': threading.Lock()}", "x (of type lock)"),
        ("x = (n for n in 'ab')", "x (of type generator)"),
        ("import ctypes; x = ctypes.CFUNCTYPE(ctypes.c_double)(lambda: 2)", "x (of type CFunctionType)"),
        ("x = np.frompyfunc(lambda v: v, 1, 1)", "x (of type ufunc)"),
        ("@numba.experimental.jitclass([])\nclass x:\n def __init__(self): pass", "x (of type JitClassType)"),
        ("def x(): return eval('k')", "eval (in x)"),
        ("def x(): return globals()['k']", "globals (in x)"),
        ("import importlib\ndef x(): return importlib.import_module('k')", "import_module (in x)"),
    ],
)
def test_what_cannot_be_hashed_is_named_and_matches_nothing_else(source, named):
    first, again = python_fingerprint(reader(source)), python_fingerprint(reader(source))
    assert first.unknown == named
    assert first.digest != again.digest


@pytest.mark.parametrize("use", ["import my_laws\n return my_laws.law()", "from my_laws import law\n return law()"])
def test_a_module_that_is_imported_within_a_function_counts(tmp_path, monkeypatch, use):
    found = set()
    for gain in (2, 3):
        (tmp_path / str(gain)).mkdir()
        (tmp_path / str(gain) / "my_laws.py").write_text(f"GAIN = {gain}\ndef law(): return GAIN")
        monkeypatch.syspath_prepend(tmp_path / str(gain))
        found.add(python_fingerprint(reader(f"def x():\n {use}")))
        del sys.modules["my_laws"]
    assert [each.unknown for each in found] == ["", ""]
