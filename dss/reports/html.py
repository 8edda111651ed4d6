"""One self-contained page: no script, no link to anything outside."""

from base64 import b64encode
from importlib.resources import files

from jinja2 import Environment

from dss.reports.blocks import Number, Pages, Picture, Table
from dss.reports.charts import images_of
from dss.reports.content import ReportContent
from dss.reports.pages import pages_of
from kb.language import language
from solver.judging.applied_plan import AppliedPlan


def render(report: ReportContent, applied: AppliedPlan) -> str:
    return page_html(pages_of(report, applied))


def page_html(pages: Pages) -> str:
    """The laid-out report as one page, with its pictures inside it."""
    images = images_of(pages, "svg")

    def address(picture: Picture) -> str:
        return f"data:image/svg+xml;base64,{b64encode(images[picture]).decode()}"

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"kind": lambda block: type(block).__name__, "image": address, "numeric": _numeric}
    template = environment.from_string((files("dss.reports") / "page.html").read_text(encoding="utf-8"))
    return template.render(pages=pages, language=language())


def _numeric(table: Table, column: int) -> bool:
    """Whether a column holds numbers, to judge by its first rows."""
    return any(isinstance(row[column], Number) for row in table.rows[:3])
