"""What-if questions: shocks to the LMI, the stress simulation, and history with its late values in time."""
