"""Messages are written with the command's flags. In Python, they name the arguments that those stand for."""

import json
import re
from functools import cache, partial

from .arguments import arguments_of
from .economies.options import EconomyOptions
from .files.format import FileFormat
from .jobs import JOBS

_START = r"(?<![^\s(])--"
_VALUES = {
    "column": r'"[^"]*"|[^\s=]+=[^\s,;)]+',
    "ignore": r'"[^"]*"|\w+',
    "sheet": "'[^']*'",
    "decimal": "[,.](?= |$)",
}


@cache
def _arguments() -> dict[str, str]:
    records: list[type] = [EconomyOptions, *(job.options for job in JOBS.values())]
    return {"--book": "book"} | {each.flag: each.parameter.name for record in records for each in arguments_of(record)}


def with_arguments_for_flags(text: str) -> str:
    """`--ignore status` becomes `file_format=FileFormat(ignore=["status"])`, and `--force` becomes `force`."""
    for each in arguments_of(FileFormat):
        flag, name = each.flag.removeprefix("--"), each.parameter.name
        value = _VALUES.get(flag, "|".join(each.about.choices) or "$^")
        text = re.sub(rf"{_START}(?:(ledger|economy)-)?{flag}\b(?: ({value}))?", partial(_of_file, name), text)
    text = re.sub(r"--accept (\w+)", r'accept=["\1"]', text).replace('--where "', 'where="')
    return re.sub(rf"{_START}[a-z]+(?:-[a-z]+)*", lambda found: _named(found[0]), text)


def _named(flag: str) -> str:
    return f"`{_arguments()[flag]}`" if flag in _arguments() else flag


def _of_file(name: str, found: re.Match[str]) -> str:
    file, written = found.groups()
    argument = f"{file or 'file'}_format"
    if written is None:
        return f"`{name}` in `{argument}`"
    text = written.strip("'\"")
    value = {"columns": dict([text.partition("=")[::2]]), "ignore": [text]}.get(name, text)
    return f"{argument}=FileFormat({name}={json.dumps(value, ensure_ascii=False)})"
