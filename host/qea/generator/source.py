"""The firmware's source for one station and one target: constants fixed, and only the modules that it imports."""

import ast
import hashlib
import importlib.util
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from qea.errors import InputError
from qea.files import read_text
from qea.generator import flat
from qea.generator.constants import Constant, record_layout, records_kept, station_constants
from qea.generator.own_copy import warn_of_other_release
from qea.generator.syntax import names_used, parse_module
from qea.protocol.record import SEGMENT_RECORDS
from qea.resources import FIRMWARE
from qea.sonics import instrument
from qea.station import Station

# An ESP32 behind a UART bridge drops what its 259-byte ring cannot hold. This window leaves room for requests.
_USUAL_CONSTANTS = {
    "SIMULATED": 0,  # only copies of released firmware ask for it
    "CAN_COLLECT": 1,
    "NEEDS_CARD": 0,
    "WINDOW_BYTES": 168,
    "REPLIES_KEPT": 32,
    "READ_SIZE": 16,
    "SPIN_US": 2500,
    "WAKE_US": 1500,
}
_EMITTER = re.compile(r"[ \t]*@micropython\.(viper|native)\b")
_TRACEBACK_LINE = re.compile(r'File "(?:[^"]*[/\\])?(?P<module>\w+)\.py"(?:, line (?P<line>\d+))?')

# The type checker wants `-> None`, and viper refuses it.
_RETURNS_NONE = re.compile(r"(@micropython\.viper\s+def \w+\([^)]*\)) -> None")

_tree = lru_cache(maxsize=128)(parse_module)  # the generator only reads a tree, so one can serve every build


@dataclass(frozen=True)
class Target:
    """What the firmware will run on."""

    name: str
    viper: bool = True
    variants: Mapping[str, str] = field(default_factory=dict)
    """Module name to the module that is built in its place."""
    constants: Mapping[str, Constant] = field(default_factory=dict)
    """Values of `config` that belong to the target."""
    chip_folders: Sequence[str] = ()
    """Those in firmware/chips whose modules take the place of the portable ones. The first has the last word."""


@dataclass(frozen=True)
class Origin:
    """Where a generated module came from."""

    file: str
    """Within the firmware's folder."""
    lines: Sequence[int]
    """That file's line for each of the module's lines."""


@dataclass(frozen=True)
class Source:
    """MicroPython modules by name, and the id that a board running them reports."""

    modules: Mapping[str, str]
    build_id: str
    files: frozenset[str] = frozenset()
    """Those of the firmware's folder that it was made from."""
    origins: Mapping[str, Origin] = field(default_factory=dict)
    """By module."""
    own_folder: Path | None = None
    """The user's copy of the firmware, if it was made from one."""

    def located(self, text: str) -> str:
        """What a board has printed, with the source's own files and lines in its tracebacks."""

        def locate(match: re.Match[str]) -> str:
            origin, line = self.origins.get(match["module"]), int(match["line"] or 0)
            if origin is None or line > len(origin.lines):
                return match[0]
            path = self.own_folder / origin.file if self.own_folder else origin.file
            return f'File "{path}", line {origin.lines[line - 1]}' if line else f'File "{path}"'

        return _TRACEBACK_LINE.sub(locate, text)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.modules.items():
            (folder / f"{name}.py").write_bytes(text.encode())


def generate(
    station: Station, target: Target, firmware_dir: Path | None = None, entries: Sequence[str] = ("main",)
) -> Source:
    """The modules that `entries` need. The build id is a hash of their text, so it changes with any setting in use."""
    folder = firmware_dir or FIRMWARE
    warn_of_other_release(folder)
    config = {**_USUAL_CONSTANTS, **station_constants(station), **target.constants}
    variants = {"sonic": instrument(station.sonic).module, **target.variants}
    if not (folder / "station" / "packing.py").is_file():  # released firmware, whose records have no optional parts
        config["RECORDS_KEPT"] = records_kept(station) // record_layout(station).segment_records * SEGMENT_RECORDS
    if flat.is_flat(folder):
        config |= flat.constants(station, target.chip_folders, config)
        variants |= flat.variants(target.chip_folders)
    elif not (folder / "method" / "slots.py").is_file():
        raise InputError(f"{folder}: no firmware source there; `qea init --firmware DIR` writes a copy")
    else:
        config["USES_HORIZONTAL"] = int(_uses_horizontal(folder / "method" / "conditioning.py", config))
    target = replace(target, variants=variants)

    nameless = _Generator(folder, target, {**config, "BUILD_ID": b""})
    build_id = hashlib.sha256(repr((target.name, nameless.modules(entries))).encode()).digest()[:8]
    modules = _Generator(folder, target, {**config, "BUILD_ID": build_id}).modules(entries)
    files = frozenset(origin.file for origin in nameless.origins.values())
    return Source(modules, build_id.hex(), files, nameless.origins, firmware_dir)


class _Generator:
    def __init__(self, folder: Path, target: Target, config: Mapping[str, Constant]) -> None:
        self._folder, self._target = folder, target
        self.origins: dict[str, Origin] = {}
        self._constants = {"config": config, "field_config": config}
        for name in flat.SLOT_MODULES if flat.is_flat(folder) else ("method.slots", "station.slots"):
            self._constants[name] = literals(_parse(self._path(name))[1])

    def modules(self, entries: Sequence[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        wanted = list(entries)
        while wanted:
            name = wanted.pop()
            if _flat(name) not in found and (path := self._path(name)).is_file():  # any other is MicroPython's own
                lines, imports = self._specialize(path)
                wanted += imports
                found[_flat(name)], numbers = self._for_emitter(lines)
                self.origins[_flat(name)] = Origin(path.relative_to(self._folder).as_posix(), numbers)
        return dict(sorted(found.items()))

    def _path(self, module: str) -> Path:
        path = Path(*self._target.variants.get(module, module).split(".")).with_suffix(".py")
        if path.parent.name in ("", "chips") and module not in self._target.variants:
            for folder in self._target.chip_folders:
                if (own := self._folder / "chips" / folder / path.name).is_file():
                    return own
        return self._folder / path

    def _specialize(self, path: Path) -> tuple[list[str | None], list[str]]:
        """What each of a module's lines becomes once its constants are written in, and the modules that it imports."""
        text, tree = _parse(path)
        lines: list[str | None] = [*text.split("\n")]
        known, imports = literals(tree), []
        for node in _imports(tree, known, [at for at, line in enumerate(text.split("\n"), 1) if "import" in line]):
            if fault := self._import_fault(node, text):
                raise InputError(f"{path}, line {node.lineno}: {fault}")
            if isinstance(node, ast.Import):
                imports += [alias.name for alias in node.names]
                continue
            module, first, end = node.module or "", node.lineno - 1, node.end_lineno or node.lineno
            if module == "typing":  # MicroPython has no such module, and never evaluates an annotation
                lines[first:end] = [None] * (end - first)
                continue
            if self._folder.joinpath(*module.split("."), "__init__.py").is_file():  # a board has no packages
                names = {f"{module}.{alias.name}": alias.asname or alias.name for alias in node.names}
                imports += names
                written = ", ".join(f"{_flat(name)} as {local}" for name, local in names.items())
                lines[first:end] = [f"{' ' * node.col_offset}import {written}", *[None] * (end - first - 1)]
                continue
            if (table := self._table(module)) is None:
                imports.append(module)
                lines[first] = str(lines[first]).replace(module, _flat(module), 1)
                continue
            if unknown := [alias.name for alias in node.names if alias.name not in table]:
                fault = f"{module} has no constant {unknown[0]}"
                if key := re.fullmatch(r"USER_(\w+)", unknown[0]):
                    fault += f"; give --station a file whose [user] table has {key[1].lower()}"
                raise InputError(f"{path}, line {node.lineno}: {fault}")
            values = {alias.asname or alias.name: table[alias.name] for alias in node.names}
            known.update(values)
            # repr() of a number, bytes or a string is a literal and nothing more, whatever the string holds.
            written = "\n".join(f"{' ' * node.col_offset}{name} = const({value!r})" for name, value in values.items())
            lines[first:end] = [written, *[None] * (end - first - 1)]
        return lines, imports

    def _import_fault(self, node: ast.Import | ast.ImportFrom, text: str) -> str | None:
        """What is wrong with an import that would be right in Python, but that no board could run."""
        if isinstance(node, ast.Import):
            for name in (alias.name for alias in node.names):
                if self._table(name) is not None:
                    return f"{name} holds constants, which are written into the code; use `from {name} import NAME`"
                package, _, module = name.rpartition(".")
                if package and self._path(name).is_file():
                    return f"a board has no folders of modules; use `from {package} import {module}`"
            return None
        if node.level:
            return "a board has no folders of modules, and so no relative imports; name the module's folder"
        lines = text.encode().split(b"\n")  # the columns count bytes
        before = lines[node.lineno - 1][: node.col_offset]
        after = lines[(node.end_lineno or node.lineno) - 1][node.end_col_offset :].partition(b"#")[0]
        if before.strip() or after.strip(b"; \t"):
            return "the generator rewrites imports, so give this one a line of its own"
        return None

    def _for_emitter(self, lines: Sequence[str | None]) -> tuple[str, list[int]]:
        """A module's text as the target takes it, and the number in the source of each of its lines."""
        numbered = [
            (number, part)
            for number, line in enumerate(lines, 1)
            if line is not None and (self._target.viper or not _EMITTER.match(line))
            for part in line.split("\n")
        ]
        text = "\n".join(part for _, part in numbered)
        return _RETURNS_NONE.sub(r"\1", text), [number for number, _ in numbered]

    def _table(self, module: str) -> Mapping[str, Constant] | None:
        """A module's values, if it is one of those that hold constants only."""
        if module.startswith("qea.protocol.") and importlib.util.find_spec(module):
            return vars(importlib.import_module(module))
        return self._constants.get(module)


def _uses_horizontal(conditioning: Path, config: Mapping[str, Constant]) -> bool:
    """Whether `condition` uses u or v with these constants. Only then does a sample on USB carry them."""
    for node in _parse(conditioning)[1].body:
        if isinstance(node, ast.FunctionDef) and node.name == "condition":
            return any(argument.arg in names_used(node, config) for argument in node.args.args[1:])
    return True


def _flat(module: str) -> str:
    return module.replace(".", "_")


def _parse(path: Path) -> tuple[str, ast.Module]:
    text = read_text(path)
    try:
        return text, _tree(text)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None


def literals(tree: ast.Module) -> dict[str, Constant]:
    """A module's own `NAME = const(literal)` lines."""
    found: dict[str, Constant] = {}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [ast.Constant(int(value))])):
                found[name] = value
    return found


def _imports(node: ast.AST, known: Mapping[str, Constant], lines: list[int]) -> Iterator[ast.Import | ast.ImportFrom]:
    """Imports in the order of the text, but for those under an `if` on a constant that rules them out.

    Only the statements that span one of these `lines` are searched.
    """
    if isinstance(node, ast.stmt) and not any(node.lineno <= line <= (node.end_lineno or line) for line in lines):
        return
    children = [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    match node:
        case ast.Import() | ast.ImportFrom():
            yield node
        case ast.If(ast.Name(name), body, orelse) if name in known:
            children = [*(body if known[name] else orelse)]
        case ast.If(ast.UnaryOp(ast.Not(), ast.Name(name)), body, orelse) if name in known:
            children = [*(orelse if known[name] else body)]
    for child in children:
        yield from _imports(child, known, lines)
