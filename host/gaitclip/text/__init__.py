"""Tables and text that people type."""

from gaitclip.text.safety import printable, safe_name, spreadsheet_text

__all__ = ["printable", "safe_name", "spreadsheet_text"]
