"""What-if questions: shocks to the LMI, the stress simulation, and what differs between two runs."""
