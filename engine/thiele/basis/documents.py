"""TOML documents that may extend one another, and their validation messages."""

import hashlib
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from ..doubts import known_names
from ..errors import BasisError, InputError, failing_as, suggest
from ..files.encodings import decode
from ..files.locations import Location
from ..files.run_record import Content
from ..messages import Message
from .mappings import as_toml_values, stored_toml

BUNDLED = Path(__file__).parent.parent / "bundled"
FORMAT = 1
LARGEST = 2 << 20  # bytes
GivenDocument = Location | Mapping[str, object]
_NAMES = {"bases": "the basis", "schemes": "the scheme", "populations": "the population"}  # of a mapping, by its kind
_PATH_KEYS = ("table", "curve")
CURVE_KEYS = ("by", "where", "columns", "sheet", "decimal")
# Setting one key of a group in an overlay takes the place of the others.
_ALTERNATIVES = (
    {"rate", "curve"},
    {"q", "force", "survivors", "probability"},
    {"amount", "share_of_premium", "share_of_reserve", "share_of_account"},
    {"number", "share_of_actives", "actives_path", "actives_index"},
    {"salary_scale", "salary_scale_by_sex"},
)
_TABLES_AMONG_THEM = {"actives_path", "actives_index", "salary_scale", "salary_scale_by_sex"}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


Accept = Annotated[list[str], AfterValidator(known_names)]  # the names of doubts
S = TypeVar("S", bound=Section)


def one_of(section: Section, *keys: str) -> str:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        raise ValueError(f"needs exactly one of {', '.join(keys)}; it has {' and '.join(given) or 'none'}")
    return given[0]


class Merged(NamedTuple):
    content: Content
    messages: tuple[Message, ...] = ()


Merging = Callable[[Content, Content], Merged]  # lays an overlay on a document's content


def _plainly(base: Content, overlay: Content) -> Merged:
    return Merged(merge(base, overlay))


@dataclass(frozen=True)
class Document:
    name: str
    content: Content  # with `extends` merged in, and paths absolute
    sha256: dict[str, str]  # of the file, then of those that it extends
    merging: Merging = _plainly
    messages: tuple[Message, ...] = ()  # of the overlays that it was made by
    location: str | None = None  # its absolute path or its bundled name, if it is a file as that stands

    def overlaid(self, name: str, overlay: Content, sha256: Mapping[str, str] | None = None) -> "Document":
        """`sha256` is of the overlay's own files."""
        merged = self.merging(self.content, overlay)
        return Document(
            name=name,
            content=merged.content,
            sha256={**(sha256 or {}), **self.sha256},
            merging=self.merging,
            messages=(*self.messages, *(each.about(name) for each in merged.messages)),
        )

    def validate(self, schema: type[S]) -> S:
        try:
            return schema.model_validate(self.content)
        except ValidationError as error:
            # A misspelt key is the cause of the missing one that comes with it.
            faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            raise BasisError("\n".join(f"{self.name}: {_describe(fault, schema)}" for fault in faults[:8])) from None

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Name this file and key in any fault that the block finds."""
        try:
            yield
        except (ValueError, InputError) as error:
            raise BasisError(f"{self.name}: {key}: {error}") from None


def bundled_names(kind: str) -> list[str]:
    return sorted(path.stem for path in (BUNDLED / kind).glob("*.toml"))


def read_document(given: GivenDocument, kind: str, merging: Merging = _plainly, name: str = "") -> Document:
    """Read a file, a mapping, or the bundled document of this name and kind (a folder of `bundled`)."""
    if isinstance(given, Mapping):
        name = name or _NAMES.get(kind, f"the {kind}")
        return _read(_as_file(as_toml_values(given, name), kind), name, kind, merging, ())
    if not isinstance(given, str | os.PathLike):
        raise BasisError(f"expected a TOML file, a bundled name or a mapping, not {type(given).__name__}")
    return _read(os.fspath(given), os.fspath(given), kind, merging, ())


def _as_file(content: Content, kind: str) -> str:
    """Its paths are from the working folder."""
    stated = _with_paths(content, lambda path: path if path.startswith("bundled:") else table_path(path, Path()))
    if isinstance(extended := content.get("extends"), dict):
        stated["extends"] = _as_file(extended, kind)
    elif isinstance(extended, str) and extended not in (*bundled_names(kind), *bundled_names("schemes")):
        stated["extends"] = str(Path(extended).expanduser().resolve())
    return str(stored_toml({"format": FORMAT, **stated}))


def _read(file: str, name: str, kind: str, merging: Merging, below: tuple[Path, ...]) -> Document:
    """Messages call it by the `name`. `below` are the files that extend it."""
    bundled = bundled_names(kind)
    path = BUNDLED / kind / f"{file}.toml" if file in bundled else Path(below[-1].parent if below else "", file)
    with failing_as(BasisError, f"{name}", InputError, OSError, tomllib.TOMLDecodeError, RecursionError):
        path = path.expanduser().resolve()
        if path in below:
            raise BasisError(f"{name} extends itself")
        if not path.is_file():
            raise BasisError(f"{name}: no such file, and not one of the bundled {kind}{suggest(name, bundled)}")
        if path.stat().st_size > LARGEST:
            raise BasisError(f"{name} is larger than {LARGEST >> 20} MB, the limit for a TOML file")
        data = path.read_bytes()
        stated = tomllib.loads(decode(data, "it").replace("\r\n", "\n").replace("\r", "\n"))
        content: Content = _with_paths(stated, partial(table_path, folder=path.parent))
    if (version := content.pop("format", None)) != FORMAT or isinstance(version, bool):
        cause = f"{version!r} is unknown to this release, which reads" if version is not None else "missing; start with"
        raise BasisError(f"{name}: format: {cause} format = {FORMAT}")
    hashes = {name: hashlib.sha256(data).hexdigest()}
    place = file if file in bundled else str(path)
    if "extends" not in content:
        return Document(name, content, hashes, merging, location=place)
    extended = str(content.pop("extends"))
    if kind == "reforms" and extended in bundled_names("schemes"):  # a reform lies over whichever scheme is run
        return Document(name, content, hashes)
    return replace(
        _read(extended, extended, kind, merging, (*below, path)).overlaid(name, content, hashes), location=place
    )


def merge(base: Content, overlay: Content) -> Content:
    """Tables merge key by key; anything else is replaced."""
    replaced = {key for group in _ALTERNATIVES if group & overlay.keys() for key in group - overlay.keys()}
    replaced -= {key for key, value in base.items() if isinstance(value, dict)} - _TABLES_AMONG_THEM
    merged = {key: value for key, value in base.items() if key not in replaced}
    if "curve" in base and "rate" in overlay:
        merged = {key: value for key, value in merged.items() if key not in CURVE_KEYS}
    if overlay.get("reserve_method") in ("gross", "net"):
        merged.pop("zillmer", None)
    for key, value in overlay.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if both else value
    return merged


def _with_paths(content: Content, change: Callable[[str], str], place: tuple[str, ...] = ()) -> Content:
    """A document's content, with each path to a table changed."""
    changed = dict(content)
    for key, value in content.items():
        if isinstance(value, dict):
            changed[key] = _with_paths(value, change, (*place, key))
        elif isinstance(value, str) and (key in _PATH_KEYS or _is_table_of_files(place)):
            changed[key] = change(value)
    return changed


def _is_table_of_files(place: tuple[str, ...]) -> bool:
    """As rates.death.table is, if it has keys. A rate may itself be called table."""
    match place:
        case [*_, "rates" | "schedules", _, "table"] | [*_, "improvement", "table"]:
            return True
    return False


def by_contents(content: Content) -> Content:
    """A document's content with the hashes of its tables in place of their paths."""
    return _with_paths(content, lambda path: hashlib.sha256(Path(path).read_bytes()).hexdigest())


def table_path(name: str, folder: Path) -> str:
    home = BUNDLED / "tables" if name.startswith("bundled:") else folder
    return str((home / name.removeprefix("bundled:").replace("\\", "/")).resolve())


def portable(content: Content) -> Content:
    """A document's content with the names of its tables in place of their paths."""
    return _with_paths(content, lambda path: Path(path).name)


def _describe(fault: ErrorDetails, schema: type[BaseModel]) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    if fault["type"] == "extra_forbidden":
        return f"{place}: unknown key{suggest(str(fault['loc'][-1]), _keys(schema, fault['loc'][:-1]))}"
    if fault["type"] == "missing":
        return f"{place}: missing"
    if fault["type"] == "too_long":
        return f"{place}: there are {len(fault['input']):,}, and the limit is {fault['ctx']['max_length']:,}"
    if fault["type"] == "too_short":
        return f"{place}: should not be empty"
    if fault["type"] in ("dict_type", "model_type"):
        return f"{place}: should be a table of keys, not {str(fault['input'])[:60]!r}"
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    shown = "" if fault["type"] == "value_error" else f", not {str(fault['input'])[:60]!r}"
    return f"{place}: {cause}{shown}".removeprefix(": ")


def _keys(annotation: object, place: tuple[str | int, ...]) -> list[str]:
    """The keys of the section at this place under the annotation."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
        return _keys(fields[str(place[0])], place[1:]) if place else list(fields)
    arguments = get_args(annotation)
    return _keys(arguments[0], place) if type(None) in arguments else _keys(arguments[-1], place[1:])
