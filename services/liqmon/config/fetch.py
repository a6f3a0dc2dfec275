"""What `liqmon fetch` gets, and from where."""

from liqmon.config.section import Section


class FetchSettings(Section, frozen=True, kw_only=True):
    """Public sources for `liqmon fetch`."""
