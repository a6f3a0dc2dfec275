"""The work behind `liqmon init`: from a folder of downloads to its settings."""
