"""One file a section. Each has ORDER and `build(results)`, and is found by the renderer."""
