"""What a chapter's notebook uses: its settings and data, its prose, and the check against its paper."""

from mortbook.jobs.prepare import data_warnings, for_forecasting
from mortbook.life.schedules import closing_rules
from mortbook.publish.notebook.display import join, plain, quietly, say, show, spread, tabulate
from mortbook.publish.notebook.run import Run
from mortbook.publish.replication import Replication

__all__ = [
    "Replication",
    "Run",
    "closing_rules",
    "data_warnings",
    "for_forecasting",
    "join",
    "plain",
    "quietly",
    "say",
    "show",
    "spread",
    "tabulate",
]
