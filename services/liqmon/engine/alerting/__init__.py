"""Alerting: what a rule is, which are in force, and which alerts are firing."""
