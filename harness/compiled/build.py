"""The process that turns a struct's entries into an object file, which it writes to standard output.

    python -m harness.compiled.build MODULE CLASS

It runs with Numba's optimizer off. Numba would optimize each function again in every caller, and here that
is done once, on the whole.
"""

import sys
from importlib import import_module
from typing import Any

from llvmlite import binding as llvm
from numba import cfunc
from numba.extending import overload

from harness.compiled.linking import entries, signature, target_machine
from harness.compiled.numba_structs import OPTIONS, OVERLOADING, choosing, numba_type
from harness.compiled.structs import FUNCTIONS, Struct

#: What machine code may call outside itself. Anything else is Numba's runtime, which no user's process has.
_C_LIBRARY = {"memset", "memcpy", "memmove", "printf", "abort", "clock", "sqrt", "log", "exp"}


def object_code(struct: type[Struct]) -> bytes:
    for function in FUNCTIONS:
        overload(function, **OVERLOADING)(choosing(function))
    module = llvm.parse_assembly("")
    for name, method in entries(struct).items():
        result, *arguments = map(numba_type, signature(method))
        options: dict[str, Any] = {key: OPTIONS[key] for key in ("error_model", "_nrt")}
        compiled = cfunc(result(numba_type(struct), *arguments), **options)(method)
        part = llvm.parse_assembly(compiled.inspect_llvm())
        part.get_function(compiled.native_name).name = f"cutbench_{name}"
        module.link_in(part)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("cutbench_"):
            symbol.linkage = "internal"
    machine = target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    needed = {own.name for own in (*module.functions, *module.global_variables) if own.is_declaration}
    if foreign := {name for name in needed - _C_LIBRARY if not name.startswith("llvm.")}:
        raise RuntimeError(f"the code needs {', '.join(sorted(foreign))}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(getattr(import_module(sys.argv[1]), sys.argv[2])))
