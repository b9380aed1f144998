"""A struct's machine code: built once, kept on disk, and linked into each process that needs it.

Numba's own cache would have each process import Numba and prepare its compiler, which takes longer than
most runs. Linking an object file needs only llvmlite.
"""

import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, cast, get_type_hints

import platformdirs

from harness.clock import off_the_clock, stage
from harness.compiled.structs import FUNCTIONS, F, Struct, address, compiled
from harness.errors import SolverError
from harness.text import replacing

_HERE = Path(__file__).parent
#: A stored file begins with the SHA-256 of the rest.
_DIGEST_BYTES = 32
_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool, type(None): None}


class Library(NamedTuple):
    """A struct's entries by name. If there are none, `failure` says why."""

    functions: dict[str, Callable[..., Any]]
    failure: str = ""
    #: It owns the memory that the code is in.
    engine: Any = None


_libraries: dict[type[Struct], Library] = {}
_loading = threading.Lock()


def entry(method: F) -> F:
    """Let Python call this compiled method, whose other arguments are numbers. It releases Python's lock."""

    @wraps(compiled(method))
    def call(self: Struct, *numbers: Any) -> Any:
        library = _libraries.get(type(self)) or load(type(self))
        if not library.failure:
            return library.functions[method.__name__](address(self), *numbers)
        if self.INTERPRETABLE:
            return method(self, *numbers)
        raise SolverError(library.failure)

    return cast(F, call)


def entries(struct: type[Struct]) -> dict[str, Callable[..., Any]]:
    wrapped = {name: getattr(getattr(struct, name), "__wrapped__", None) for name in dir(struct)}
    return {name: method for name, method in wrapped.items() if method is not None and method in FUNCTIONS}


def signature(method: Callable[..., Any]) -> list[Any]:
    """The types of an entry's result and of its numbers."""
    hints = get_type_hints(method)
    return [hints.pop("return"), *hints.values()]


def load(struct: type[Struct]) -> Library:
    """Link the struct's code, and build it first if need be. That time counts towards no limit."""
    with _loading, off_the_clock(), stage("loading machine code"):
        if struct not in _libraries:
            try:
                _libraries[struct] = _linked(struct, _object_code(struct))
            except (OSError, ImportError, RuntimeError) as error:
                _libraries[struct] = Library({}, f"its kernel could not be built ({error})")
                print(f"cutbench: {struct.__module__} could not be compiled ({error})", file=sys.stderr)
    return _libraries[struct]


def has_failed() -> bool:
    """Whether any code that this process has asked for could not be built."""
    return any(library.failure for library in _libraries.values())


def _processor() -> tuple[str, str]:
    from llvmlite import binding as llvm

    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def target_machine() -> Any:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, codemodel="jitdefault", jit=True)


def _linked(struct: type[Struct], code: bytes) -> Library:
    from llvmlite import binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    functions: dict[str, Callable[..., Any]] = {}
    for name, method in entries(struct).items():
        result, *numbers = (_C_TYPES[kind] for kind in signature(method))
        prototype = ctypes.CFUNCTYPE(result, ctypes.c_void_p, *numbers)  # type: ignore[arg-type]
        functions[name] = prototype(engine.get_function_address(f"cutbench_{name}"))
    return Library(functions, engine=engine)


def _object_code(struct: type[Struct]) -> bytes:
    settings = sys.platform, _processor(), os.environ.get("NUMBA_BOUNDSCHECK"), version("numba")
    key = hashlib.sha256(repr((settings, _sources(struct))).encode()).hexdigest()[:20]
    paths = [folder / f"{struct.__name__}-{key}.bin" for folder in _folders()]
    if code := next(filter(None, map(_stored, paths)), None):
        return code
    print(f"cutbench: compiling {struct.__module__} for this processor, which is done once", file=sys.stderr)
    search_path = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path)])
    built = subprocess.run(
        [sys.executable, "-P", "-m", "harness.compiled.build", struct.__module__, struct.__name__],
        env=os.environ | {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "PYTHONPATH": search_path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if built.returncode:
        raise RuntimeError(built.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    _store(built.stdout, paths)
    return built.stdout


def _sources(struct: type[Struct]) -> list[Any]:
    """All that the code depends on: this package, and each module with compiled code that it can reach."""
    modules, found = [struct.__module__], list[Any]()
    for module in modules:
        found.append(Path(sys.modules[module].__file__ or "").read_bytes())
        for name, value in vars(sys.modules[module]).items():
            if type(value) in (int, float):
                found.append((name, value))
            elif _is_compiled(value) and value.__module__ not in modules:
                modules.append(value.__module__)
    return [*found, *(path.read_bytes() for path in sorted(_HERE.glob("*.py")))]


def _is_compiled(value: Any) -> bool:
    return issubclass(value, Struct) if isinstance(value, type) else any(value is own for own in FUNCTIONS)


def _folders() -> list[Path]:
    """Where Numba itself would cache: in the folder that is set, or beside the source, or with the user."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    users = platformdirs.user_cache_path("cutbench", appauthor=False) / "kernels"
    return [Path(chosen) if chosen else _HERE / "__pycache__", users]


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
