"""How long the command takes to answer, beside a bare Python."""

import subprocess
import sys

from bench._timing import against, median_ms
from support.service import LIQMON


def measure():
    def ms(*command):
        return median_ms(lambda _: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), range(7))

    ours = ms(*LIQMON, "--help")
    yield f"liqmon --help: {ours:.0f} ms ({against(ours, 500)}); a bare Python: {ms(sys.executable, '-c', ''):.0f} ms"
    yield f"A command, until it can begin: {ms(*LIQMON, 'replay', '--help'):.0f} ms"
