"""The work behind the commands and the public API: sources, the engine and outputs, put together."""
