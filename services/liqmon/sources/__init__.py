"""Where records come from: files and the simulator."""
