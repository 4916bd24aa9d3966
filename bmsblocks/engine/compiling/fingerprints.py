"""Digests of code and of all that it can reach. They decide whether compiled code or a sweep's runs can be reused.

Each value is hashed by its content, or by its name and version if it belongs to a known library. Any other value is
reported as unknown, and then nothing may be reused by another process.
"""

import copyreg
import dis
import enum
import functools
import hashlib
import importlib.metadata
import inspect
import sys
import sysconfig
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, Literal, TypeVar

import numpy as np

from bmsblocks.engine.fields import Field
from bmsblocks.engine.inspection import codes, outer_values

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "llvmlite", "matplotlib", "pybamm")
_PLAIN = frozenset({type(None), type(...), bool, int, float, complex, str, range, TypeVar})  # `repr` says it all.
_RUN_TIME_LOOKUPS = frozenset({"eval", "exec", "globals", "__import__"})
_ANY_ATTRIBUTE = frozenset({"getattr", "vars", "__dict__", "attrgetter", "getmembers"})
# What Python keeps in a class for its own use. It changes no result, and some of it differs between processes.
_BOOKKEEPING = frozenset(
    {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
    | {"__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__", "__dataclass_params__"}
    | {"_definition"}  # The order in which an `Extension` was defined.
)
_IMMUTABLE_TYPE = 1 << 8  # The flag of a class that is written in C.
_THIS_PROCESS = uuid.uuid4().hex
_unknown_values: dict[int, object] = {}  # Kept alive, so that no other value gets the same id.


@dataclass(frozen=True)
class Fingerprint:
    """If `unknown` names a value that could not be hashed, the `digest` holds only within this process."""

    digest: str
    unknown: str = ""


def fingerprint(*values: Any) -> str:
    """The digest alone, of plain data or for use within this process."""
    return kernel_fingerprint(*values).digest


def kernel_fingerprint(*values: Any) -> Fingerprint:
    """Of code that numba is to compile. Shipped functions count by their code, so an upgrade keeps the others."""
    return _Hasher(compiled=True).run(values)


def python_fingerprint(*values: Any) -> Fingerprint:
    """Of code that Python runs, which can also import modules and look names up as it runs."""
    return _Hasher(compiled=False).run(values)


@functools.cache
def package_digest() -> str:
    """Of the source of bmsblocks itself."""
    return fingerprint([file.read_bytes() for file in sorted(Path(__file__).parents[2].rglob("*.py"))])


@functools.cache
def installed_version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def origin(module: object) -> Literal["shipped", "library", "user"]:
    """Whose code the module with this name holds. A package that is not a known library counts as the user's."""
    package = module.partition(".")[0] if isinstance(module, str) else ""
    if package == "bmsblocks":
        return "shipped"
    if package in sys.stdlib_module_names:  # Unless it is a user's file with such a name as statistics.py.
        return "library" if _is_standard(getattr(sys.modules.get(package), "__file__", None)) else "user"
    return "library" if package in _LIBRARIES else "user"


@functools.cache
def _is_standard(file: str | None) -> bool:
    folders = sysconfig.get_path("stdlib"), Path(sys.base_exec_prefix, "DLLs")
    return file is None or any(Path(file).resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


class _Hasher:
    def __init__(self, *, compiled: bool) -> None:
        self.compiled, self.hash, self.unknown = compiled, hashlib.sha256(), ""
        self.seen: dict[int, tuple[int, object]] = {}  # By id: in which order each value came, and the value.
        self.names: set[str] = set()  # The names and the strings in the user's code.
        self.modules: list[ModuleType] = []  # The user's modules, of which only the attributes in `names` count.
        self.name = ""  # Of the variable that is being hashed, for the message.

    def run(self, values: tuple[Any, ...]) -> Fingerprint:
        self.add(values)
        added: set[object] = set()
        while self.names and (more := [item for item in self.reached_by_name() if item[0] not in added]):
            for key, name, value in more:
                added.add(key)
                self.add_named({name: value})
        return Fingerprint(self.hash.hexdigest()[:32], self.unknown)

    def write(self, *words: object) -> None:
        self.hash.update(ascii(words).encode())

    def add_unknown(self, value: object, description: str = "") -> None:
        _unknown_values[id(value)] = value
        self.write(_THIS_PROCESS, id(value))
        self.unknown = self.unknown or description or f"{self.name or 'a value'} (of type {type(value).__name__})"

    def add_named(self, values: dict[str, Any]) -> None:
        outer = self.name
        for name, value in values.items():
            self.name = name
            self.write(name)
            self.add(value)
        self.name = outer
        self.write("end")

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self.write(hex(value) if kind is int else value, kind.__name__)  # `repr` refuses a very long integer.
        elif kind is bytes:
            self.write("bytes", len(value))
            self.hash.update(value)
        elif kind in (tuple, frozenset):
            self.add_items(value)
        elif isinstance(value, np.ndarray | np.generic) and kind.__module__ == "numpy" and not value.dtype.hasobject:
            self.add((kind.__name__, str(value.dtype), value.shape, value.tobytes()))
        elif id(value) in self.seen:
            self.write("again", self.seen[id(value)][0])
        else:
            self.seen[id(value)] = len(self.seen), value
            try:
                self.add_object(value)
            except Exception:  # It cannot be pickled or imported, or it is nested too deeply.
                self.add_unknown(value)

    def add_items(self, items: Any) -> None:
        self.write(type(items).__name__, len(items))
        if isinstance(items, set | frozenset):  # Their order differs between processes.
            items = sorted(items, key=lambda item: getattr(item, "__qualname__", None) or repr(item))
        for item in items:
            self.add(item)

    def add_object(self, value: Any) -> None:
        kind = type(value)
        if kind in (list, set):
            self.add_items(value)
        elif kind in (dict, MappingProxyType):
            self.add_items(value.items())
        elif kind is FunctionType:
            self.add_function(value)
        elif kind is CodeType:
            arguments = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags
            self.write(arguments, value.co_names, value.co_varnames, value.co_freevars)
            self.add((value.co_code, value.co_exceptiontable, value.co_consts))
        elif isinstance(value, ModuleType):
            self.add_module(value)
        elif str(kind.__module__).partition(".")[0] == "numba":
            self.add_numba(value)
        elif isinstance(value, type):
            self.add_class(value)
        elif isinstance(value, np.ufunc):  # numba and `np.frompyfunc` make these too, from code that they hide.
            homes = (home for home in ("numpy", "scipy.special") if _is_found(value, home, value.__name__))
            self.add_library(next(homes), value.__name__)
        elif (parts := _wrapped(value)) is not None:
            self.add((kind, parts))
        else:
            self.add_pickled(value)

    def add_library(self, module: str, name: str = "") -> None:
        package = module.partition(".")[0]
        version = installed_version(package) if package in _LIBRARIES else ""
        self.write(module, name, package_digest() if package == "bmsblocks" else version)

    def add_module(self, module: ModuleType) -> None:
        if origin(module.__name__) == "user":
            self.write("module")
            self.modules.append(module)
        else:
            self.add_library(module.__name__)

    def add_function(self, function: FunctionType) -> None:
        module, code = function.__globals__.get("__name__"), function.__code__
        whose, outer = origin(module), outer_values(function)
        if whose == "library" or (whose == "shipped" and not self.compiled):
            self.add_library(str(module), code.co_qualname)
            is_wrapper = origin(function.__module__) == "user"  # A wrapper takes the module of what it wraps.
            if is_wrapper or not _is_found(function, function.__module__, function.__qualname__):
                # A decorator or a factory made it, perhaps around the user's code.
                self.add((function.__defaults__, [outer.get(name) for name in code.co_freevars], vars(function)))
            return
        self.add((function.__name__, code, function.__defaults__, function.__kwdefaults__, dict(vars(function))))
        self.add_named(outer)
        if whose == "user":
            for inner in codes(code):
                self.names.update(inner.co_names, (item for item in inner.co_consts if isinstance(item, str)))
                if not self.compiled:
                    self.add_lookups(inner, function)
                elif "objmode" in inner.co_names:  # Its compiled form looks up this process's modules as it runs.
                    self.add_unknown(function, f"numba.objmode (in {function.__name__})")

    def add_lookups(self, code: CodeType, function: FunctionType) -> None:
        """The modules that code imports as it runs, and the calls with which it can reach anything at all."""
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            is_builtin = step.opname == "LOAD_GLOBAL" and step.argval in _RUN_TIME_LOOKUPS
            is_sys_modules = step.argval == "modules" and steps[at - 1].argval == "sys"
            if is_builtin or is_sys_modules or step.argval == "import_module":
                self.add_unknown(function, f"{step.argval} (in {function.__name__})")
            elif step.opname == "IMPORT_NAME":
                level, members = steps[at - 2].argval, steps[at - 1].argval
                if not level and origin(step.argval) != "user":
                    self.add_library(step.argval)
                else:
                    self.add_named({step.argval: __import__(step.argval, function.__globals__, None, members, level)})

    def add_class(self, cls: type) -> None:
        whose = origin(cls.__module__)
        if whose != "user" and (cls.__flags__ & _IMMUTABLE_TYPE or _is_found(cls, cls.__module__, cls.__qualname__)):
            self.add_library(cls.__module__, cls.__qualname__)
        elif cls.__flags__ & _IMMUTABLE_TYPE:
            self.add_unknown(cls)
        else:
            self.add((cls.__name__, type(cls), cls.__bases__, inspect.get_annotations(cls)))
            self.add_named({name: value for name, value in vars(cls).items() if name not in _BOOKKEEPING})

    def add_numba(self, value: Any) -> None:
        """A function that numba compiled counts by its code, its options, and its signatures if those are fixed."""
        kind = type(value).__name__
        self.add_library("numba", kind)
        if kind == "CPUDispatcher":
            fixed = [] if value._can_compile else value.nopython_signatures
            self.add((value.py_func, value.targetoptions, value.locals, str(fixed)))
        elif kind == "DUFunc":
            inner = value._dispatcher
            self.add((inner.py_func, inner.targetoptions, inner.locals, value.identity, value._frozen and value.types))
        elif kind == "GUFunc":
            inner = value.gufunc_builder
            self.add((inner.py_func, inner.targetoptions, inner.signature, value._frozen and value.types))
        elif kind == "CFunc":
            self.add((value._pyfunc, value._compiler.targetoptions, str(value._sig)))
        elif kind == "FastMathOptions":
            self.add(value.flags)
        elif kind in ("Boolean", "Integer", "Float", "Complex", "Array"):
            self.write(str(value))
        else:
            self.add_unknown(value)

    def add_pickled(self, value: Any) -> None:
        """Any other object counts by what pickle would store of it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(reduced, str):
            self.add(tuple(list(part) if isinstance(part, Iterator) else part for part in reduced))
            if origin(type(value).__module__) == "user":  # Its class may leave attributes out of a pickle.
                self.add_named(dict(getattr(value, "__dict__", {})))
        elif origin(module := getattr(value, "__module__", None) or type(value).__module__) != "user":
            self.add_library(module, reduced)
        else:
            self.add_unknown(value)

    def reached_by_name(self) -> Iterator[tuple[object, str, Any]]:
        """The attributes of the user's modules, and numba's overloads, that the code so far can use; with a key."""
        everything = bool(self.names & _ANY_ATTRIBUTE)
        for module in self.modules:
            for name, value in sorted(vars(module).items()):
                if name in self.names or name == "__getattr__" or (everything and not name.startswith("__")):
                    yield (id(module), name), name, value
        registry = getattr(sys.modules.get("numba.core.typing.templates"), "builtin_registry", None)
        for template in (*registry.functions, *registry.attributes) if registry else ():
            target, code = getattr(template, "key", None), getattr(template, "_overload_func", None)
            name = getattr(template, "_attr", None) or getattr(target, "__name__", "")
            if id(target) not in self.seen and name not in self.names:
                continue
            if isinstance(target, FunctionType) and origin(target.__module__) == "user":
                is_used = id(target) in self.seen
            else:  # The user's code may teach numba a library's function or method.
                is_used = code is not None and origin(code.__module__) == "user"
            if is_used:
                yield id(template), name, (code, getattr(template, "_jit_options", None)) if code else registry


def _wrapped(value: Any) -> tuple[Any, ...] | None:
    """The content of the kinds of object that pickle refuses, or stores only by name."""
    if isinstance(value, enum.Enum):
        return value.name, value.value, dict(vars(value))
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        return (value.__wrapped__,)
    if isinstance(value, property):
        return value.fget, value.fset, value.fdel
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, Field):
        return (vars(replace(value, doc="")),)
    return None


def _is_found(value: object, module: str, name: str) -> bool:
    """Whether a module has this very value under a dotted name."""
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value
