"""Self-contained pages from the templates beside this module. Every value is escaped."""

from typing import Any

import jinja2

from qea._version import __version__
from qea.report.plots import data_uri
from qea.report.text import number


def render_page(template: str, **values: Any) -> str:
    """Fill a template that extends base.html. The filter `image` embeds a figure, and `number` formats a value."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qea.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(image=data_uri, number=number)
    return environment.get_template(template).render(version=__version__, **values)
