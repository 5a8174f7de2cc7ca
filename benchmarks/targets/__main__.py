"""Measure the speed targets of the modules named, or of all, and print a table."""

import sys

from benchmarks.targets import measure, module_names
from esopt.errors import unknown

if faults := [
    unknown("module", n, module_names()) for n in sys.argv[1:] if n not in module_names()
]:
    raise SystemExit("\n".join(faults))
measure(sys.argv[1:] or module_names())
