"""Lets a signal reach a user's compiled code, so that Ctrl-C can break out of a loop that never ends.

Python runs a signal's handler only between two of its own instructions. So a long loop in a user's kernel asks Python
to run the waiting handlers now and then. An exception from a handler leaves the kernel just as it would interpreted.
"""
# mypy: disable-error-code="attr-defined, misc, untyped-decorator"

import ctypes
import threading
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import analysis, cgutils, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower

_ITERATIONS = 4096  # Between two checks. One check takes about as long as a hundred of the simplest iterations.
_SHORT_RANGE = 2**16
_THREAD_ID = ir.IntType(8 * ctypes.sizeof(ctypes.c_ulong))
_MAIN_THREAD = "bmsblocks_main_thread"  # A symbol and not a constant, since cached code is loaded by other processes.
_main_thread = ctypes.c_ulong(threading.main_thread().ident or 0)
llvm.add_symbol(_MAIN_THREAD, ctypes.addressof(_main_thread))


class _InterruptibleLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self.loop_starts = {id(self.blocks[label]) for label in loops}
        self.innermost = {id(self.blocks[label]) for label, loop in loops.items() if len(loop.body & loops.keys()) == 1}
        self.countdown = None

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        if id(block) in self.loop_starts:
            with self.builder.if_then(self.may_last_long(block)):
                self.count_iteration()

    def may_last_long(self, start: Any) -> Any:
        """False for an innermost loop over a short range or an array, which the count would slow by up to a third."""
        for step in start.find_exprs("iternext") if id(start) in self.innermost else ():
            kind = self.typeof(step.value.name)
            if isinstance(kind, types.ArrayIterator):
                return cgutils.false_bit
            if isinstance(kind, types.RangeIteratorType):
                stop = self.context.make_helper(self.builder, kind, self.loadvar(step.value.name)).stop
                return self.builder.icmp_unsigned(">", stop, stop.type(_SHORT_RANGE))
        return cgutils.true_bit

    def count_iteration(self) -> None:
        builder, full = self.builder, cgutils.intp_t(_ITERATIONS)
        if self.countdown is None:
            with builder.goto_entry_block():
                self.countdown = builder.alloca(full.type)
                builder.store(full, self.countdown)
        left = builder.sub(builder.load(self.countdown), full.type(1))
        builder.store(left, self.countdown)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, left)):
            builder.store(full, self.countdown)
            self.run_signal_handlers()

    def run_signal_handlers(self) -> None:
        """Only the main thread has handlers, so no other waits for the GIL."""
        builder = self.builder
        main = self.module.globals.get(_MAIN_THREAD) or ir.GlobalVariable(self.module, _THREAD_ID, _MAIN_THREAD)
        thread = self.call_python("PyThread_get_thread_ident", _THREAD_ID)
        with builder.if_then(builder.icmp_unsigned("==", thread, builder.load(main))):
            python = self.context.get_python_api(builder)
            gil = python.gil_ensure()
            raised = self.call_python("PyErr_CheckSignals", cgutils.int32_t)
            python.gil_release(gil)
            with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, raised)):
                self.call_conv.return_exc(builder)

    def call_python(self, name: str, returned: Any) -> Any:
        return self.builder.call(cgutils.get_or_insert_function(self.module, ir.FunctionType(returned, []), name), [])


@register_pass(mutates_CFG=True, analysis_only=False)
class InterruptibleLowering(typed_passes.NativeLowering):
    _name = "bmsblocks_interruptible_lowering"
    lowering_class = _InterruptibleLower
