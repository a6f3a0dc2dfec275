"""The work behind `liqmon inputs` and `liqmon amend`."""
