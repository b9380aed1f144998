"""A plugin's code and data: frozen when a campaign is planned, and set up again for each run."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import PluginError
from harness.plugins.built_in import is_built_in
from harness.plugins.interfaces import Plugin
from harness.plugins.loading import load_plugin, plugin_source_digest
from harness.plugins.option_values import plugin_options
from harness.plugins.source_files import plugin_file, plugin_sources
from harness.plugins.spec import PluginSpec


@dataclass(frozen=True)
class PluginCode:
    """A plugin as it was when the campaign was planned."""

    digest: str
    #: For a plugin in a file: its sources by their path from its folder, the file itself first.
    files: dict[str, bytes] = field(default_factory=dict)
    #: Its `data_files`, by the same kind of path.
    declared: dict[str, bytes] = field(default_factory=dict)
    #: The files that its options name, by the text that names them.
    named: dict[str, bytes] = field(default_factory=dict)

    @property
    def data_digests(self) -> dict[str, str]:
        files = [*self.declared.items(), *((f"option {text}", data) for text, data in self.named.items())]
        return {name: hashlib.sha256(data).hexdigest() for name, data in files}


def frozen_code(spec: PluginSpec, base: type[Plugin]) -> PluginCode:
    location = plugin_file(spec.use)
    sources = plugin_sources(location[0].resolve()) if location else []
    files = {source.relative_to(sources[0].parent).as_posix(): source.read_bytes() for source in sources}
    digest, plugin = plugin_source_digest(spec.use, base), load_plugin(spec.use, base)
    if is_built_in(plugin):
        return PluginCode(digest, files)
    folder = plugin_folder(spec, base)
    return PluginCode(digest, files, _declared(spec, plugin, folder), _named(spec, plugin, folder))


def as_planned(spec: PluginSpec, base: type[Plugin], code: PluginCode, scratch: Path) -> PluginSpec:
    """The plugin in place if it is here and unchanged, or else a copy of what the key names."""
    location = plugin_file(spec.use)
    is_here = location is None or location[0].is_file()
    if is_here and plugin_source_digest(spec.use, base) == code.digest:
        folder = plugin_folder(spec, base)
        if all(named_file(folder / name) == data for name, data in code.declared.items()):
            changed = {text: data for text, data in code.named.items() if not _is_intact(text, folder, data)}
            return _with_copies(spec, base, changed, scratch)
    if location is None:
        raise PluginError(f"the code of {spec.use!r} on this worker is not what the campaign started with")
    for name, data in (code.files | code.declared).items():
        _write(scratch / "code" / name, data)
    use = f"{scratch / 'code' / next(iter(code.files))}:{location[1]}".removesuffix(":")
    return _with_copies(spec.model_copy(update={"use": use}), base, code.named, scratch)


def plugin_folder(spec: PluginSpec, base: type[Plugin]) -> Path:
    location = plugin_file(spec.use)
    return (location[0] if location else Path(inspect.getfile(load_plugin(spec.use, base)))).resolve().parent


def _declared(spec: PluginSpec, plugin: type[Plugin], folder: Path) -> dict[str, bytes]:
    declared = {}
    for name in [plugin.data_files] if isinstance(plugin.data_files, str) else map(str, plugin.data_files):
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise PluginError(f"{spec.label}: the data file {name} must be in the plugin's folder or below")
        if (data := named_file(folder / name)) is None:
            raise PluginError(f"{spec.label}: its data file {folder / name} cannot be read")
        declared[name] = data
    return declared


def _named(spec: PluginSpec, plugin: type[Plugin], folder: Path) -> dict[str, bytes]:
    options, texts = _all_options(spec, plugin), list[str]()
    with_texts_changed(options, texts.append)
    named = {text: data for text in texts if (data := _found(text, folder)) is not None}
    return {text: data for text, data in named.items() if _may_be_a_path(plugin, spec, options, text)}


def _may_be_a_path(plugin: type[Plugin], spec: PluginSpec, options: dict[str, Any], text: str) -> bool:
    """One of an option's fixed choices may happen to be the name of a file too."""
    elsewhere = with_texts_changed(
        options, lambda given: str(Path(given).absolute()) if given == text else None
    )
    try:
        plugin_options(plugin, spec.label, elsewhere)
    except PluginError:
        return False
    return True


def _with_copies(spec: PluginSpec, base: type[Plugin], files: dict[str, bytes], scratch: Path) -> PluginSpec:
    if not files:
        return spec
    copies = {
        text: str(_write(scratch / f"data-{number}" / Path(text).name, data))
        for number, (text, data) in enumerate(files.items())
    }
    options = _all_options(spec, load_plugin(spec.use, base))
    return spec.model_copy(update={"options": with_texts_changed(options, copies.get)})


def _all_options(spec: PluginSpec, plugin: type[Plugin]) -> dict[str, Any]:
    """Those given, and the defaults that could name a file."""
    fields = plugin.Options.model_fields.items()
    defaults = {
        option.alias or name: option.default
        for name, option in fields
        if isinstance(option.default, str | Path | list | tuple | dict)
    }
    return defaults | spec.options


def with_texts_changed(value: Any, change: Callable[[str], str | None]) -> Any:
    """The value with each text or path in it replaced, where `change` gives something for it."""
    if isinstance(value, dict):
        return {key: with_texts_changed(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_texts_changed(item, change) for item in value]
    return (change(str(value)) or value) if isinstance(value, str | Path) else value


def _found(text: str, folder: Path) -> bytes | None:
    """The file that an option names, from the working directory or else from the plugin's folder."""
    here = named_file(Path(text))
    return named_file(folder / text) if here is None else here


def _is_intact(text: str, folder: Path, planned: bytes) -> bool:
    """A file that has only grown is taken for a log that the runs add to, which a copy would lose."""
    found = _found(text, folder)
    return found is not None and found.startswith(planned)


def named_file(path: Path) -> bytes | None:
    """Its content, if it is a file that can be read."""
    try:
        path = path.expanduser()
        return path.read_bytes() if path.is_file() else None
    except (OSError, ValueError, RuntimeError):  # Any text is tried as a path.
        return None


def _write(path: Path, data: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path
