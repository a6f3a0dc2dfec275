"""The mathematics: arrays in, numbers out. No I/O, clock or configuration."""
