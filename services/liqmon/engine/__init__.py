"""The day close, the stages and the alert rules: records in, records out."""
