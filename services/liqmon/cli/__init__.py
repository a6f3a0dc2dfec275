"""The command line, one file a command."""

import os

# The matrices here are small, so more threads only spin. This must come before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
