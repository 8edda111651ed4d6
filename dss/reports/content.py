"""What a decision report holds, whatever its format."""

from dss.base.documents import Document
from dss.diagnosis.diagnose import Trouble
from dss.planning.document import Plan
from dss.reports.alternatives import Alternative
from dss.results.summaries import JunctionRow, LinkRow
from dss.whatif.frontier import Frontier
from dss.whatif.outcomes import Outcome
from dss.whatif.robustness import Robustness
from kb.columns import Record
from kb.findings import Finding


class State(Record):
    """Every link and junction in every period."""

    links: tuple[LinkRow, ...]
    junctions: tuple[JunctionRow, ...]


class ReportContent(Document):
    """The figures of a report, which are all that its writers need. `Report` explains the fields."""

    plan: Plan
    troubles: tuple[Trouble, ...]
    alternatives: tuple[Alternative, ...]
    frontier: Frontier
    robustness: Robustness | None
    doubts: tuple[Finding, ...]
    before: State
    after: State
    scheme: Outcome | None = None
