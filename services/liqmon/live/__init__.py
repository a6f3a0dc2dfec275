"""The live runner: it closes days, applies amendments, decides open-day pages and recovers, over any journal."""
