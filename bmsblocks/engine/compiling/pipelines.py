"""The passes through which numba takes the loop and the shipped kernels, cut to what they need.

numba treats each function as a program of its own, and a diagram has some fifty small ones. Left alone, it spends most
of its time on machine code that is never called, and on finding out again what `float + float` is.
"""
# mypy: disable-error-code="attr-defined, misc, untyped-decorator"

from functools import cache
from types import BuiltinFunctionType
from typing import Any

from numba.core import cgutils, ir, typed_passes, types, typing, untyped_passes
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.extending import models, register_model

from bmsblocks.engine.compiling import bitcode
from bmsblocks.engine.hints import is_seldom, is_vectorised


class _Remembering(types.Function):
    """A builtin that tries its many overloads only once for each list of argument types."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self.signatures: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        key = tuple(args), tuple(dict(keywords).items())
        if key not in self.signatures:
            self.signatures[key] = super().get_call_type(context, args, keywords)
        return self.signatures[key]


register_model(_Remembering)(models.OpaqueModel)
_remembering = cache(_Remembering)


class _Typing(typing.Context):
    """A view of numba's own typing context, whose builtins remember."""

    def __init__(self, context: Any) -> None:
        self.__dict__ = context.__dict__

    def _lookup_global(self, value: Any) -> Any:
        found = super()._lookup_global(value)
        if type(found) is not types.Function:
            return found
        templates: Any = found.templates
        return _remembering(templates)

    def resolve_value_type(self, value: Any) -> Any:
        known = self._lookup_global(value) if isinstance(value, BuiltinFunctionType) else None
        return known or super().resolve_value_type(value)


_typing = cache(_Typing)


class _Lower(Lower):
    """Emits less for LLVM to remove."""

    def post_lower(self) -> None:
        super().post_lower()
        if is_seldom(self.func_ir.func_id.func):
            self.function.attributes.add("noinline")
            self.function.attributes.add("cold")
        if not self.context.enable_nrt:
            # numba clears every temporary on entry in case it must release it, even one that only a seldom call uses.
            entry = self.entry_block
            entry.instructions = [step for step in entry.instructions if not self.clears_temporary(step)]

    def clears_temporary(self, step: Any) -> bool:
        if step.opname != "store":
            return False
        value, target = step.operands
        return getattr(value, "constant", 0) is None and not any(target is held for held in self.varmap.values())

    def element(self, array: Any, index: Any) -> Any:
        """A pointer to `array[index]`, or None if that is not one number in a contiguous array."""
        kind, builder = self.typeof(array.name), self.builder
        if not isinstance(kind, types.Array) or kind.layout != "C" or index is None:
            return None
        given = self.typeof(index.name)
        several = isinstance(given, types.BaseTuple)
        if [types.unliteral(axis) for axis in (given if several else [given])] != [types.intp] * kind.ndim:
            return None
        model, value = self.context.data_model_manager[kind], self.loadvar(array.name)
        shape, indices = model.get(builder, value, "shape"), self.loadvar(index.name)
        flat = zero = cgutils.intp_t(0)
        for axis, at in enumerate(cgutils.unpack_tuple(builder, indices) if several else [indices]):
            size = builder.extract_value(shape, axis)
            if self.flags.no_cpython_wrapper:  # A kernel. The loop's own indices never count from the end.
                at = builder.select(builder.icmp_signed("<", at, zero), builder.add(at, size), at)
            flat = builder.add(builder.mul(flat, size), at) if axis else at
        return builder.gep(model.get(builder, value, "data"), [flat], inbounds=True)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if (pointer := self.element(expr.value, index)) is not None:
                held = self.typeof(expr.value.name).dtype
                value = self.context.unpack_value(self.builder, held, pointer)
                return self.context.cast(self.builder, value, held, result)
        return super().lower_expr(result, expr)

    def lower_inst(self, statement: Any) -> Any:
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            if (pointer := self.element(statement.target, index)) is not None:
                held, name = self.typeof(statement.target.name).dtype, statement.value.name
                value = self.context.cast(self.builder, self.loadvar(name), self.typeof(name), held)
                return self.context.pack_value(self.builder, held, value, pointer)
        return super().lower_inst(statement)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "bmsblocks_lowering"
    lowering_class = _Lower


class LoopPipeline(CompilerBase):
    # These serve `with` and array expressions, which cannot do without allocating.
    needless: tuple[type, ...] = (untyped_passes.WithLifting, typed_passes.NopythonRewrites)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _typing(state.typingctx)
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in self.needless
        ]
        pipeline.finalize()
        return [pipeline]


class TrustedPipeline(LoopPipeline):
    """Takes a kernel as far as bitcode, unless that is in the cache."""

    needless = (*LoopPipeline.needless, typed_passes.IRLegalization)  # It marks where to release memory.

    def compile_extra(self, function: Any) -> Any:
        name, arguments, context = function.__qualname__, self.state.args, self.state.targetctx
        if kept := bitcode.load(name, arguments, context):
            return kept
        self.state.library = bitcode.Library(context.codegen(), name)
        self.state.library.optimised_alone = is_vectorised(function)
        result = super().compile_extra(function)
        bitcode.save(name, result)
        return result
