"""What a chapter's notebook uses: its settings and data, its prose, and the check against its paper."""

from mortbook.data.source import data_warnings, for_forecasting
from mortbook.publish.display import join, plain, quietly, say, show, tabulate
from mortbook.publish.replication import Replication
from mortbook.publish.run import Run

__all__ = ["Replication", "Run", "data_warnings", "for_forecasting", "join", "plain", "quietly", "say", "show", "tabulate"]
