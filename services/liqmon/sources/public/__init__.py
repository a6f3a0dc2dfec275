"""Free public data: a module a publisher, `collect` to ask them all, and `folder` and `stream` for the result."""
