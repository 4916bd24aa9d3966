"""Teaches numba to treat a record as the object it was made from: attributes, parts, methods and a random stream.

Only this module, `pipelines`, `interrupting` and `bitcode` use numba's low-level API, which has no type annotations.
"""
# mypy: disable-error-code="attr-defined, misc, untyped-decorator"

import inspect
import operator
from collections.abc import Callable
from functools import cache, reduce
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, errors, imputils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.ir import SetAttr
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonTypeInference
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model

from bmsblocks.engine.block import Block, is_shipped, stop_code
from bmsblocks.engine.compiling import callbacks
from bmsblocks.engine.compiling.fingerprints import fingerprint, origin
from bmsblocks.engine.compiling.interrupting import InterruptibleLowering
from bmsblocks.engine.compiling.layout import RANDOM_POINTERS, Layout, Slot
from bmsblocks.engine.compiling.pipelines import TrustedPipeline
from bmsblocks.engine.hints import is_seldom
from bmsblocks.engine.inspection import codes, is_helper, outer_values

_BYTES = ir.IntType(8).as_pointer()
_WORD = cgutils.intp_t
_GENERATOR = numba.typeof(np.random.default_rng(0))
_BITS = types.NumPyRandomBitGeneratorType("bit_generator")
_compiled: dict[tuple[str, bool], Any] = {}


@register_pass(mutates_CFG=False, analysis_only=True)
class _RefuseTruncation(AnalysisPass):
    """numba would round `self.total += 0.5` down if `total` began as the integer 0, where Python makes it a float."""

    _name = "bmsblocks_refuse_truncation"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for statement, signature in state.calltypes.items():
            if isinstance(statement, SetAttr) and isinstance(signature.args[0], Instance):
                kinds = types.Boolean, types.Integer, types.Float
                held, given = signature.args[1], state.typemap[statement.value.name]
                if any(isinstance(held, low) and isinstance(given, kinds[n + 1 :]) for n, low in enumerate(kinds)):
                    raise errors.TypingError(f"self.{statement.attr} starts as {held} and is later given {given}")
        return False


class _CheckedPipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_RefuseTruncation, NopythonTypeInference)
        pipeline.passes = [
            (InterruptibleLowering if step is NativeLowering else step, text) for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


_TRUSTED = {"error_model": "numpy", "_nrt": False, "pipeline_class": TrustedPipeline}
_CHECKED = {"error_model": "python", "_nrt": True, "boundscheck": True, "pipeline_class": _CheckedPipeline}


def jit(function: FunctionType, *, trusted: bool) -> Any:
    """A kernel and the helpers that it calls, for inlining into the loop.

    Shipped kernels are `trusted` to stay within their arrays and to allocate nothing. Others are checked, so that a
    wrong index or a division by zero is an error just as it is in Python.
    """
    if function is callbacks.call_address:
        return _call_address
    key = fingerprint(function), trusted
    if key not in _compiled:
        options = (_TRUSTED if trusted else _CHECKED) | {"forceinline": not is_seldom(function)}
        options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        _compile_copy(function, key, options, with_helpers=True)
    return _compiled[key]


def _jit_again(helper: Any) -> Any:
    """A user's `numba.njit` function, compiled anew with its own options.

    Its loops can then be interrupted. And numba may have compiled the original before a global changed, or loaded it
    from a cache of its own.
    """
    key = fingerprint(helper), False
    if key not in _compiled:
        options = helper.targetoptions | {"locals": helper.locals, "pipeline_class": _CheckedPipeline}
        del options["nopython"]
        _compile_copy(helper.py_func, key, options, with_helpers=False)
        if not helper._can_compile:
            for signature in helper.nopython_signatures:
                _compiled[key].compile(signature)
            _compiled[key].disable_compile()
    return _compiled[key]


def _compile_copy(
    function: FunctionType, key: tuple[str, bool], options: dict[str, Any], *, with_helpers: bool
) -> None:
    """Enter a copy of a function in `_compiled`. `with_helpers`, its plain helpers are compiled too."""
    names, outer = {name for code in codes(function.__code__) for name in code.co_names}, outer_values(function)
    # A cached loop imports the module of each function in it, so name one that is always there. But `numba.objmode`,
    # which is never cached, finds its globals by that name.
    has_objmode = "objmode" in names or any(value is numba.objmode for value in outer.values())
    namespace = function.__globals__ | ({} if has_objmode else {"__name__": __name__})
    cells = tuple(CellType() for _ in function.__code__.co_freevars)
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, cells)
    copy.__qualname__ = f"{function.__name__}_{key[0]}"
    vars(copy).update(vars(function))
    _compiled[key] = numba.njit(**options)(copy)
    for name, value in outer.items():
        is_plain = with_helpers and is_helper(value) and not _is_overloaded(value)
        namespace[name] = jit(value, trusted=key[1]) if is_plain else _renewed(value, names)
    for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
        cell.cell_contents = namespace[name]


def _renewed(value: Any, names: set[str]) -> Any:
    """`value`, with `_jit_again` applied to it or, in a copy of a user's module, to the attributes with these names."""
    if isinstance(value, CPUDispatcher):
        return _jit_again(value)
    if isinstance(value, ModuleType) and origin(value.__name__) == "user":
        used = {name: _renewed(item, names - {name}) for name, item in vars(value).items() if name in names}
        if any(item is not vars(value)[name] for name, item in used.items()):
            copy = ModuleType(value.__name__)
            vars(copy).update(vars(value) | used)
            return copy
    return value


def _is_overloaded(function: FunctionType) -> bool:
    """Whether `numba.extending.overload` gives other code to compile in place of a function's own."""
    found = (template for template in templates.builtin_registry.functions if template.key is function)
    return any(is_helper(getattr(template, "_overload_func", None)) for template in found)


class Instance(types.Type):
    """A pointer to a record with a known layout."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.is_shipped = layout, layout.is_shipped
        super().__init__(f"{layout.cls.__name__}_{layout.key}")

    def method(self, name: str) -> Any:
        method = self.layout.methods[name]  # What a user's class inherits from a shipped one is still shipped code.
        return types.Dispatcher(jit(method, trusted=is_shipped(method)))


class Instances(types.Type):
    """A pointer to several such records in a row."""

    def __init__(self, item: Instance, count: int) -> None:
        self.item, self.count, self.is_shipped = item, count, item.is_shipped
        super().__init__(f"{item.name}_x{count}")


for _pointer in (Instance, Instances):
    register_model(_pointer)(models.OpaqueModel)


@cache
def instance_type(layout: Layout) -> Instance:
    """The numba type of a record. Call it before compiling, since it registers the methods of the record's parts."""
    for name in layout.methods:
        _register_method(name)
    for slot in layout.slots.values():
        if slot.layout:
            instance_type(slot.layout)
    return Instance(layout)


def viewer(layout: Layout) -> Any:
    """A compiled function that sees an array of bytes as a record."""
    record = instance_type(layout)

    def view(typing_context: Any, memory: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(context.make_array(memory)(context, builder, args[0]).data, _BYTES)

        return record(memory), generate

    return intrinsic(view)


@intrinsic
def _call_address(typing_context: Any, address: Any, argument: Any) -> Any:
    """Call a C function `intp f(intp)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], ir.FunctionType(_WORD, [_WORD]).as_pointer()), [args[1]])

    return types.intp(types.intp, types.intp), generate


def _slot_type(slot: Slot) -> Any:
    if slot.layout:
        item = instance_type(slot.layout)
        return Instances(item, slot.shape[0]) if slot.kind == "parts" else item
    if slot.kind == "random":
        return _GENERATOR
    element = numba.from_dtype(np.dtype(slot.element))
    return element if slot.kind == "number" else types.Array(element, len(slot.shape), "C")


def _bound(instance: Instance, name: str, resolve: Callable[[Any, Any, Any], Any]) -> Any:
    class Method(templates.AbstractTemplate):
        key = (Instance, name)
        prefer_literal = name == "stop"

        def generic(self, args: Any, keywords: Any) -> Any:
            return resolve(self.context, (instance, *args), keywords).as_method()

    return types.BoundFunction(Method, instance)


def _resolve_stop(context: Any, args: Any, keywords: Any) -> Any:
    if len(args) != 2 or not isinstance(args[1], types.StringLiteral):
        raise errors.TypingError("stop() compiles only with a string literal")
    return types.none(*args).replace(pysig=inspect.signature(Block.stop))


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = Instance

    def generic_resolve(self, instance: Instance, name: str) -> Any:
        layout = instance.layout
        if name in layout.slots:
            return _slot_type(layout.slots[name])
        if name in layout.methods:
            return _bound(instance, name, instance.method(name).get_call_type)
        if name == "stop" and issubclass(layout.cls, Block):
            return _bound(instance, name, _resolve_stop)
        raise errors.TypingError(f"self.{name} is not a number or a numeric array that exists after setup, or is empty")


@cache
def _register_method(name: str) -> None:
    @imputils.lower_builtin((Instance, name), Instance, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        method = context.get_function(signature.args[0].method(name), signature)
        return imputils.impl_ret_new_ref(context, builder, signature.return_type, method(builder, args))


@imputils.lower_builtin((Instance, "stop"), Instance, types.StringLiteral)
def _stop(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    code = ir.Constant(ir.IntType(64), stop_code(signature.args[1].literal_value))
    builder.store(code, _address(builder, signature.args[0], args[0], "_stop", code.type))
    return context.get_dummy_value()


def _address(builder: Any, instance: Instance, base: Any, name: str, element: Any) -> Any:
    start = builder.gep(base, [_WORD(instance.layout.offset(name))], inbounds=True)
    return builder.bitcast(start, element.as_pointer())


def _words(builder: Any, instance: Instance, base: Any, name: str, count: int) -> list[Any]:
    start = _address(builder, instance, base, name, _WORD)
    return [builder.load(builder.gep(start, [_WORD(index)])) for index in range(count)]


@imputils.lower_getattr_generic(Instance)
def _get(context: Any, builder: Any, instance: Instance, base: Any, name: str) -> Any:
    slot = instance.layout.slots[name]
    kind = _slot_type(slot)
    if slot.layout:
        return _address(builder, instance, base, name, ir.IntType(8))
    if slot.kind == "number":
        return context.unpack_value(builder, kind, _address(builder, instance, base, name, context.get_data_type(kind)))
    if slot.kind == "random":
        bits = cgutils.create_struct_proxy(_BITS)(context, builder)
        for pointer, word in zip(RANDOM_POINTERS, _words(builder, instance, base, name, 4), strict=True):
            setattr(bits, pointer if pointer == "state" else f"fnptr_{pointer}", word)
        generator = cgutils.create_struct_proxy(kind)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()
    element = context.get_data_type(kind.dtype)
    if slot.kind == "array":
        data, shape = _address(builder, instance, base, name, element), [_WORD(size) for size in slot.shape]
    else:
        address, *shape = _words(builder, instance, base, name, 1 + kind.ndim)
        data = builder.inttoptr(address, element.as_pointer())
    return _array(context, builder, kind, data, shape)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous array that owns nothing."""
    strides = [_WORD(np.dtype(kind.dtype.name).itemsize)]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    model = context.data_model_manager[kind]
    array = ir.Constant(model.get_value_type(), None)
    members = {
        "nitems": reduce(builder.mul, shape),
        "itemsize": strides[-1],
        "data": data,
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    for name, member in members.items():
        array = model.set(builder, array, member, name)
    return array


@imputils.lower_setattr_generic(Instance)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    instance, kind = signature.args
    slot = instance.layout.slots[name]
    if slot.kind != "number":
        raise errors.TypingError(f"self.{name} is replaced; to compile, fill it in place, as self.{name}[:] = ...")
    context.pack_value(builder, kind, args[1], _address(builder, instance, args[0], name, context.get_data_type(kind)))


@numba.extending.overload(len)
def _count(parts: Any) -> Any:
    if not isinstance(parts, Instances):
        return None
    count = parts.count

    def length(parts: Any) -> Any:  # numba wants the same signature as above, annotations included.
        return count

    return length


@templates.infer_global(operator.getitem)
class _Item(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], Instances) and isinstance(args[1], types.Integer):
            return args[0].item(args[0], types.intp)
        return None


@imputils.lower_builtin(operator.getitem, Instances, types.intp)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    stride = _WORD(signature.return_type.layout.dtype.itemsize)
    return builder.gep(args[0], [builder.mul(args[1], stride)], inbounds=True)
