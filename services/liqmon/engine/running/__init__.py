"""Running the steps: what a step declares, their order, the three stages, and the record of a run."""
