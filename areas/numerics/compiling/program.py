"""Compiles a kernel together with the kernels that it calls, as one program.

numba would make wrappers for Python and for C, and machine code, for each of them, and would optimise each
again inside every caller. Here a callee is only translated to LLVM code. The kernel that Python calls takes
in the code of all its callees, and only that whole is optimised and turned into machine code.
"""

import copy
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import compiler, imputils
from numba.core.callconv import CPUCallConv
from numba.core.callwrapper import PyCallWrapper
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.environment import Environment
from numba.core.typed_passes import NativeLowering

from areas.numerics.compiling.lowering import KernelLowering, passed_types, passed_values


class _DefinedFunctions:
    """An LLVM module that lists only the functions that it defines."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [function for function in module.functions if not function.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


class KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """numba sets up its passes anew for every function, even for one that is only declared."""
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_DefinedFunctions(module))


class CalleeLibrary(KernelLibrary):
    """Holds a kernel's LLVM code, simplified function by function, until a program takes it in."""

    def _optimize_final_module(self) -> None:
        """The program is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class ProgramLibrary(KernelLibrary):
    """Holds the wrapper that Python calls, and private copies of the kernels under it."""

    def _optimize_final_module(self) -> None:
        # A shared symbol would run the copy of whichever program was loaded first, which may round otherwise.
        for function in self._final_module.functions:
            # numba finds needless reference counts by the names of its runtime's functions.
            if function.linkage == binding.Linkage.linkonce_odr and not function.name.startswith("NRT_"):
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """No other code takes a program in, so the cache needs only the names that it defines."""
        names = [
            each.name for each in self.get_defined_functions() if each.linkage == binding.Linkage.external
        ]
        return binding.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}\n' for name in names))


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLoweringPass(NativeLowering):  # type: ignore[misc]
    _name = "kernel_lowering"
    lowering_class = KernelLowering


class KernelPipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        place = [step for step, _ in pipeline.passes].index(NativeLowering)
        pipeline.passes[place] = KernelLoweringPass, "write the kernel's LLVM code"
        pipeline.finalize()
        return [pipeline]


def translate(dispatcher: Any, argument_types: tuple[Any, ...]) -> Any:
    """Translate the dispatcher's function to LLVM code, and return numba's record of the result."""
    flags = compiler.Flags()
    dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
    flags.no_cfunc_wrapper = flags.no_cpython_wrapper = flags.no_compile = True
    function, context = dispatcher.py_func, dispatcher.targetctx
    library = CalleeLibrary(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        dispatcher.typingctx, context, function, argument_types, None, flags, {}, library, KernelPipeline
    )


def call_writer(translated: Any) -> Callable[..., Any]:
    """Return the function with which numba writes a call to this kernel into other compiled code."""
    write_call = imputils.user_function(translated.fndesc, [translated.library])

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([translated.library])
        return write_call(
            context, builder, signature, passed_values(signature.args, values, context, builder)
        )

    return write


def build_for_python(translated: Any) -> Any:
    """Make machine code that Python can call, and return numba's record of the result."""
    context, description = translated.target_context, copy.copy(translated.fndesc)
    description.argtypes = translated.signature.args
    # The wrapper keeps Python objects in an environment. The kernel's own is also stored with its callers.
    description.env_name += ".wrapper"
    environment = Environment.from_fndesc(description)
    library = ProgramLibrary(context.codegen(), translated.library.name)
    library.enable_object_caching()
    library.add_linking_library(translated.library)
    module = context.create_module("wrapper")
    function = context.declare_function(module, translated.fndesc)
    with context.push_code_library(library):
        wrapping = _WrapperContext(context)
        PyCallWrapper(wrapping, module, function, description, environment, None, release_gil=True).build()
    library.add_ir_module(module)
    entry_point = context.get_executable(library, description, environment)
    built = translated._replace(
        library=library, fndesc=description, environment=environment, entry_point=entry_point
    )
    for used in built._find_referenced_environments():
        library.codegen.set_env(used.env_name, used)
    return built


class _CallByAddress(CPUCallConv):  # type: ignore[misc]
    def call_function(self, builder: Any, callee: Any, resty: Any, argtys: Any, args: Any, attrs: Any) -> Any:
        kinds, values = passed_types(argtys, self.context), passed_values(argtys, args, self.context, builder)
        return super().call_function(builder, callee, resty, kinds, values, attrs)


class _WrapperContext:
    """numba's context as the writer of Python's wrapper sees it, which makes it pass tuples by address."""

    def __init__(self, context: Any) -> None:
        self._context, self.call_conv = context, _CallByAddress(context)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)
