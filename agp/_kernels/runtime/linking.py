"""Functions that are compiled only as parts of their callers.

Numba optimises each function together with all that it calls, and generates machine code for the lot.
A function six calls deep is so compiled seven times. Here it is only translated to LLVM's language, and
the entry at the top does the rest, once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import codegen, compiler, imputils, registry
from numba.core.typing import templates
from numba.extending import lower_builtin

_options: dict[Callable[..., Any], dict[str, Any]] = {}


class _Unoptimised(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Numba's result of compiling a `linked` function for these types, with no machine code."""
    target = registry.cpu_target
    flags = compiler.Flags()
    target.options.parse_as_flags(flags, _options[function] | {"nopython": True, "no_cpython_wrapper": True})
    flags.no_compile = True
    library = _Unoptimised(target.target_context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        target.typing_context, target.target_context, function, arguments, None, flags, {}, library
    )


def _register(name: Callable[..., Any], choose: Callable[[tuple[Any, ...]], Callable[..., Any]]) -> None:
    """Let compiled code call ``name``, which stands for the function chosen by the arguments' types."""

    @templates.infer
    class Typing(templates.AbstractTemplate):
        key = staticmethod(name)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return translate(choose(arguments), tuple(map(types.unliteral, arguments))).signature

    templates.infer_global(name, types.Function(Typing))

    @lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translate(choose(signature.args), tuple(signature.args))
        context.add_linking_libs([result.library])
        value = context.call_internal(builder, result.fndesc, signature, values)
        return imputils.impl_ret_new_ref(context, builder, signature.return_type, value)


def linked(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Let compiled code call the function, with positional arguments. To Python it stays as it is."""
    _options[function] = options
    _register(function, lambda arguments: function)
    return function


def by_first_type(members: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """An interface: the `linked` function listed for the class of the first argument, a named tuple.

    The choice is made when the caller is compiled, and the other members are not.
    """

    def dispatch(first: Any, *rest: Any) -> Any:
        return members[type(first)](first, *rest)

    _register(dispatch, lambda arguments: members[arguments[0].instance_class])
    return dispatch
