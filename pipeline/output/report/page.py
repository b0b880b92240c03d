"""One HTML file that opens offline: a template, its figures and the plotting library."""

import base64
import json
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ...._version import __version__
from ....data.outcome import Outcome
from ....data.units import format_band, format_distance, format_frequency
from ..screen import Figure, theme
from ..tables import fit_table, number
from ..wording import describe_omitted, describe_source, describe_sweeps

_TEMPLATES = Path(__file__).with_name("templates")


def render_page(template: str, figures: Mapping[str, Figure | None], *, stamp: str = "", **context: Any) -> str:
    """Render a template of `templates/` that extends base.html. The same input gives the same text.

    The template places a figure with `{% call parts.figure("its-key") %}caption{% endcall %}`, which leaves
    nothing where the figure is None. Every value is escaped. Filters: `distance`, `frequency`, `band`
    and `number`. `stamp`, like "Simulated", stands in a corner of every figure, so that a saved one still says it.
    """
    drawn = {key: figure for key, figure in figures.items() if figure}
    scripts = ""
    if drawn:
        data = _script_json({"theme": theme(stamp), "figures": drawn})
        scripts = (
            f'<script type="application/json" id="figure-data">{data}</script>\n'
            f"<script>{_plotly_js()}</script>\n<script>{_read('figures.js')}</script>\n"
        )
    page = render_part(template, figures=drawn, **context)
    # Last, so that the text shows while the library loads; and outside Jinja, which would copy it several times.
    before, end, after = page.rpartition("</body>")
    return "".join([before, scripts, end, after])


def render_part(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES, encoding="utf-8"),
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
    """Importing the plotly package would take longer than the whole report."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("The report needs the plotly package. Install it, or pass --no-report.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes().decode("utf-8")


def _script_json(value: Any) -> str:
    """Without a "<", no text can end the script or open a comment."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_typed_array).replace("<", "\\u003c")


def _typed_array(values: np.ndarray | np.generic) -> Any:
    """Plotly's binary form, which is quicker to write and read than decimals, and carries NaN."""
    if values.ndim == 0 or values.size == 0:
        return values.tolist()
    dtype = "f4" if values.dtype == np.float32 else "f8"
    encoded = base64.b64encode(values.astype(f"<{dtype}").tobytes()).decode("ascii")
    return {"dtype": dtype, "bdata": encoded, "shape": ",".join(map(str, values.shape))}


_MOST = 12


def render_cell(outcome: Outcome) -> str:
    campaign = outcome.campaign
    if campaign:
        lines = [describe_sweeps(outcome), f"Verdict: {campaign.audit.verdict}. {campaign.audit.message}"]
        remarks = [finding.message for finding in campaign.audit.findings]
    else:
        lines, remarks = [describe_source(source) for source in outcome.sources], list(outcome.notes)
    fits = ([fit for fit in outcome.fits if fit.frequency_hz is None] or outcome.fits)[:_MOST]
    remarks += [*describe_omitted(outcome.omitted), *(f"Warning: {warning}" for warning in outcome.warnings)]
    if len(remarks) > _MOST:
        remarks[_MOST:] = [f"{len(remarks) - _MOST} more are in the summary."]
    return render_part("notebook.html", outcome=outcome, lines=lines, remarks=remarks, table=fit_table(fits))
