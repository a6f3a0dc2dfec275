"""One file a section. Each has ORDER, SHOWS (its tables) and `build(results)`, and is found by the renderer."""
