"""Pages as HTML. The templates escape all text."""

from functools import cache
from typing import Any

from ..errors import require
from .language import ASSETS


def render(template: str, **values: object) -> str:
    return str(_environment().get_template(template).render(**values))


@cache
def _environment() -> Any:
    jinja = require("jinja2", "report")
    return jinja.Environment(
        loader=jinja.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True
    )


def chart_script() -> str:
    """Plotly itself, and what draws a page's figures with it."""
    return f"{require('plotly.offline', 'report').get_plotlyjs()}\n{(ASSETS / 'charts.js').read_text(encoding='utf-8')}"
