"""One self-contained HTML page for any results."""

from daskmom.present.report.page import write_report

__all__ = ["write_report"]
