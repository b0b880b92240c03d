"""Templates rendered as HTML, and a page that opens offline, with its figures and Plotly inside."""

import base64
import json
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2 import __version__ as jinja_version
from jinja2.bccache import Bucket
from markupsafe import Markup

from ...._version import __version__
from ....data.units import format_band, format_distance, format_frequency
from ..screen import Figure, theme
from ..text_table import number

_TEMPLATES = Path(__file__).with_name("templates")
_COMPILED = Path(__file__).with_name("__pycache__")


def render_page(template: str, figures: Mapping[str, Figure | None], *, stamp: str = "", **context: Any) -> str:
    """Render a whole page. The same input gives the same text.

    Parameters
    ----------
    template : str
        A file in `templates/` that extends base.html. It places a figure with
        `{% call parts.figure("its-key") %}caption{% endcall %}`, and has the filters `distance`, `frequency`, `band`
        and `number`.
    figures : mapping
        By their keys. One that is None leaves nothing on the page, not even its caption.
    stamp : str
        A word, like "Simulated", that stands in a corner of every figure, so that a saved one still says it.
    **context
        The template's variables. Every value is escaped.

    Returns
    -------
    str
        The HTML.
    """
    drawn = {key: figure for key, figure in figures.items() if figure}
    page = render_template(template, figures=drawn, **context)
    if not drawn:
        return page

    data = _script_json({"theme": theme(stamp), "figures": drawn})
    scripts = (
        f'<script type="application/json" id="figure-data">{data}</script>\n'
        f"<script>{_plotly_js()}</script>\n<script>{_read('figures.js')}</script>\n"
    )
    # Last, so that the text shows while the library loads; and outside Jinja, which would copy it several times.
    before, end_of_body, after = page.rpartition("</body>")
    return "".join([before, scripts, end_of_body, after])


def render_template(template: str, **context: Any) -> str:
    """Render a template by its name, with users' text escaped."""
    return _environment().get_template(template).render(**context)


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling the templates takes longer than rendering them. So they are kept as Python keeps its own bytecode."""

    def __init__(self) -> None:
        super().__init__(str(_COMPILED), f"template-%s.friis-{__version__}.jinja-{jinja_version}.cache")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # a damaged file is compiled again
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):  # an installation may be read-only
                super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES, encoding="utf-8"),
        bytecode_cache=_CompiledTemplates(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        optimized=False,  # folding constants takes longer than the one rendering that it would speed up
    )
    environment.globals.update(version=__version__, style=Markup(_read("style.css")))
    environment.filters.update(distance=format_distance, frequency=format_frequency, band=format_band, number=number)
    return environment


def _read(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")


@cache
def _plotly_js() -> str:
    from plotly.offline import get_plotlyjs  # a run without a report does without it

    return get_plotlyjs()


def _script_json(value: Any) -> str:
    """JSON for a script element. Without a "<", no text can end the script or open a comment."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=_typed_array)
    return text.replace("<", "\\u003c")


def _typed_array(values: np.ndarray | np.generic) -> Any:
    """Plotly's binary form, which is quicker to write and read than decimals, and carries NaN."""
    if values.ndim == 0 or values.size == 0:
        return values.tolist()
    dtype = "f4" if values.dtype == np.float32 else "f8"
    encoded = base64.b64encode(values.astype(f"<{dtype}").tobytes()).decode("ascii")
    return {"dtype": dtype, "bdata": encoded, "shape": ",".join(map(str, values.shape))}
