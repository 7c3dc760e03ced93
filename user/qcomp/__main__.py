"""`python -m qcomp uaqc q=80` is sfuaqc. Flows start programs this way, so they need nothing on PATH."""

import os
import sys

if __name__ == "__main__":
    if not __package__:  # run by its path: find the package, and keep its modules off the top level
        package = os.path.dirname(os.path.abspath(__file__))
        sys.path = [*(entry for entry in sys.path if entry != package), os.path.dirname(package)]

    from qcomp.cli.program import load_program, program_names

    name = sys.argv[1].removeprefix("sf") if len(sys.argv) > 1 else ""
    if name not in program_names():
        sys.exit(f"qcomp: name a program: {', '.join(program_names())}")
    del sys.argv[1]
    sys.exit(load_program(name)())
