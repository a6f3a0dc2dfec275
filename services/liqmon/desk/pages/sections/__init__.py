"""One file a section. Each has VIEW, ORDER, SHOWS (its tables) and `build(results)`, and is found by the renderer."""
