import os
import warnings

import contest
import estimator
import restoring

import qcomp
from tools.claims import Claims


class Later(list):
    """Keeps the claims until all the tables are printed."""

    def holds(self, *claim):
        self.append((Claims.holds, claim))

    def fails(self, *claim):
        self.append((Claims.fails, claim))


warnings.simplefilter("ignore", qcomp.QcompWarning)
later, long = Later(), os.environ.get("QCOMP_LONG") == "y"
contest.report(later, long)
for heading, yardstick in (("The estimate of Q", estimator), ("Restoring", restoring)):
    print(f"## {heading}\n")
    yardstick.report(later, long)

print("## Claims\n")
with Claims("our claim") as claims:
    for state, claim in later:
        state(claims, *claim)
