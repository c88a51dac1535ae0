"""The study's report: self-contained HTML pages that need no network and no scripts."""

from gaitclip.report.pages import write_report

__all__ = ["write_report"]
