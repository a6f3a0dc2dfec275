"""One file a measure: its result tables, its alert rules and its daily update."""
