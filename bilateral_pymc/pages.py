"""HTML pages from templates, in which the user's text stays text."""

from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any


def fill_page(package: Any, filters: Iterable[Callable[..., Any]], /, **values: Any) -> str:
    """Fill a package's ``page.html.jinja``, which calls each filter by its function's name."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {function.__name__: function for function in filters}
    template = resources.files(package).joinpath("page.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(values)


def report_style() -> str:
    """Return the report's style sheet, which the comparison's page shares."""
    return (resources.files("bilateral_pymc.results") / "report/page.css").read_text("utf-8")
