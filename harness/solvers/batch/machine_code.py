"""The kernel as machine code, kept on disk.

Numba's own cache would have each process import Numba and prepare its compiler, which takes longer than
most runs. Linking an object file needs only llvmlite.
"""

import ctypes
import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs
from llvmlite import binding as llvm

from harness.errors import SolverError
from harness.solvers.backend import installed_version
from harness.solvers.batch.arguments import Arguments, as_words, layout
from harness.text import replacing

_SOURCE = Path(__file__).parent
_ENTRY = "cutbench_kernel"
#: A stored kernel begins with the SHA-256 of the rest.
_DIGEST_BYTES = 32


class LinkedKernel:
    """Compiled for the layout of the first arguments that it meets."""

    def __init__(self, example: Arguments, source_digest: str) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
        default_features = "" if cpu == "generic" else llvm.get_host_cpu_features().flatten()
        features = os.environ.get("NUMBA_CPU_FEATURES", default_features)
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)

        self._layout = layout(example)
        versions = [installed_version(package) for package in ("numba", "llvmlite")]
        key = hashlib.sha256(
            repr((source_digest, versions, target.triple, cpu, features, self._layout)).encode()
        )
        paths = [folder / f"kernel-{key.hexdigest()[:20]}.bin" for folder in _folders()]
        if (code := next(filter(None, map(_stored, paths)), None)) is None:
            from harness.solvers.batch.compilation import object_code

            code = object_code(example, machine, _ENTRY)
            _store(code, paths)

        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        # A call through ctypes releases the interpreter's lock, so threads run side by side.
        signature = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)
        self._function = signature(self._engine.get_function_address(_ENTRY))

    def __call__(self, arguments: Arguments) -> int:
        if layout(arguments) != self._layout:
            raise TypeError("the kernel was compiled for arguments of other types")
        words, result, exception = as_words(arguments), ctypes.c_int64(), ctypes.c_void_p()
        if self._function(ctypes.byref(result), ctypes.byref(exception), words.ctypes.data):
            raise SolverError("the batch solver's kernel failed")
        return result.value


def _folders() -> list[Path]:
    """Where Numba itself would cache: in the folder that is set, or beside the source, or with the user."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    users = platformdirs.user_cache_path("cutbench", appauthor=False) / "kernels"
    return [Path(chosen) if chosen else _SOURCE / "__pycache__", users]


def _stored(path: Path) -> bytes | None:
    """The file's code, unless it is damaged: LLVM would run whatever it is given."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(code := content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return code
    return None


def _store(code: bytes, paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(hashlib.sha256(code).digest() + code)
            return
