"""Have LLVM optimize a kernel once.

Left to itself, Numba makes machine code of each function that a kernel calls, with all that this calls in turn, and
then does it all again for the caller. Here the parts are only translated, and the kernel gathers them.
"""

from collections.abc import Callable

from llvmlite import ir
from llvmlite.binding import ModuleRef
from numba.core.codegen import CodeLibrary, JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Keeps one function's instructions, and the libraries that it calls."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.modules: list[ir.Module] = []
        self.called: list[CodeLibrary] = []

    def add_ir_module(self, module: ir.Module) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: CodeLibrary) -> None:
        self.called.append(library)


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's library."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self._parts: dict[_Part, None] = {}

    def add_linking_library(self, library: CodeLibrary) -> None:
        if not isinstance(library, _Part):
            super().add_linking_library(library)
        elif library not in self._parts:
            self._parts[library] = None
            for called in library.called:
                self.add_linking_library(called)

    def finalize(self) -> None:
        modules = [module for part in self._parts for module in part.modules]
        for module in modules:
            self.add_ir_module(module)
        for name in (function.name for module in modules for function in module.functions if function.blocks):
            self.get_function(name).linkage = "linkonce_odr"  # so that it is dropped once it is inlined
        super().finalize()

    def _optimize_functions(self, module: ModuleRef) -> None:
        """The passes over the whole module begin with the same ones."""
        module.data_layout = str(self.codegen.target_data)


class KernelCompiler(Compiler):  # type: ignore[misc]
    """For a function that Python calls."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(Compiler):  # type: ignore[misc]
    """For a function that only kernels and their parts call."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = self.state.flags.no_cfunc_wrapper = True
        key = library.__sizeof__  # callers find a part by its entry point, which can be any built-in of its own
        result = super().compile_extra(function)._replace(entry_point=key)
        self.state.targetctx.insert_user_function(key, result.fndesc, [library])
        return result
