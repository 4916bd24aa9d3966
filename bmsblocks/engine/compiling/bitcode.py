"""Compiled code in the cache: each loop as machine code, and each shipped kernel as LLVM bitcode.

With the bitcode, a new diagram of known blocks compiles only its loop.
"""
# mypy: disable-error-code="misc"

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, serialize, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment
from numba.core.funcdesc import ExternalFunctionDescriptor

from bmsblocks.engine.compiling import cache


class Library(JITCodeLibrary):
    """A function that is only ever linked into a loop, and so needs no machine code of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)
    optimised_alone = False  # Most kernels compile sooner, and run faster, if only the whole loop is optimised.

    def _optimize_final_module(self) -> None:
        if self.optimised_alone:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        for function in self._final_module.functions:
            # numba tells its own functions apart only by a count, which another process may give to a different one.
            if not function.is_declaration and "bmsblocks" not in function.name:
                function.linkage = "internal"
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class LoopCache:
    """Takes the place of numba's cache for one loop, since numba runs what it finds in its files unchecked."""

    def __init__(self, entry: Path) -> None:
        self.entry = entry

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if content := cache.read(cache.for_processor(self.entry, context.codegen().magic_tuple())):
            with suppress(Exception):  # It may need a module of the user's that is gone. It is then compiled again.
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # Those point into this process.
            with suppress(pickle.PicklingError, TypeError):
                content = serialize.dumps(result._reduce())
                cache.write(cache.for_processor(self.entry, result.codegen.magic_tuple()), content)


def save(name: str, result: Any) -> None:
    """`name` stands for a function's code, as the name of an argument's type stands for its record and methods."""
    arguments, symbol = result.signature.args, result.fndesc.mangled_name
    if result.library.has_dynamic_globals or not all(getattr(kind, "is_shipped", True) for kind in arguments):
        return  # It points into this process.
    content = pickle.dumps((symbol, result.signature.return_type, result.library._final_module.as_bitcode()))
    cache.write(_entry(name, arguments, result.target_context), zlib.compress(content, 1))


def load(name: str, arguments: Any, context: Any) -> Any:
    """What numba would have made of a kernel; None if that was not kept, or is damaged."""
    if content := cache.read(_entry(name, arguments, context)):
        symbol, returned, code = pickle.loads(zlib.decompress(content))
        library = Library(context.codegen(), name)
        library._final_module = llvm.parse_bitcode(code)
        description = ExternalFunctionDescriptor(symbol, returned, tuple(arguments))
        description.modname = __name__
        environment = Environment.from_fndesc(description)
        entry_point = context.get_executable(library, description, environment)
        context.insert_user_function(entry_point, description, [library])
        return compiler.compile_result(
            target_context=context,
            typing_context=context.typing_context,
            entry_point=entry_point,
            signature=typing.signature(returned, *arguments),
            fndesc=description,
            environment=environment,
            library=library,
            objectmode=False,
        )
    return None


def _entry(name: str, arguments: Any, context: Any) -> Path:
    return cache.entry("kernel", name, [str(kind) for kind in arguments], context.codegen().magic_tuple())
