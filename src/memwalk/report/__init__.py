"""The page that every sweep gets."""

from memwalk.report.sweep import write_report

__all__ = ["write_report"]
