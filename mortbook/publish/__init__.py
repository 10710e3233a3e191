"""What a chapter's notebook uses: its settings and data, its prose, and the check against its paper."""

from mortbook.jobs.prepare import data_warnings, for_forecasting
from mortbook.life.closure import closing_rules
from mortbook.publish.ledger import Replication
from mortbook.publish.notebook.display import quietly, say, show, tabulate
from mortbook.publish.notebook.handover import results_of
from mortbook.publish.notebook.run import Run
from mortbook.publish.notebook.slider import slider
from mortbook.publish.notebook.verdicts import verdict_on
from mortbook.publish.outputs import join, plain, spread

__all__ = [
    "Replication",
    "Run",
    "closing_rules",
    "data_warnings",
    "for_forecasting",
    "join",
    "plain",
    "quietly",
    "results_of",
    "say",
    "show",
    "slider",
    "spread",
    "tabulate",
    "verdict_on",
]
