"""Restoring gathers: as a stack is restored, but with the mutes bridged, and after NMO with the stretch in mind."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from qcomp.core.aliases import Traces
from qcomp.core.earth import Earth, require_match
from qcomp.core.errors import QcompError
from qcomp.core.source import Block, Source
from qcomp.core.step import Step
from qcomp.dsp.measures import unmuted
from qcomp.methods.compensate.attenuation import retimed
from qcomp.methods.restore.restorer import default_mode, design_restore


def design_restore_any(source: Source, earth: Earth, *, destretch: bool = False, **options: Any) -> Step:
    """`design_restore` with these `options`, for a stack or for gathers."""
    require_match(earth, source)
    time, moveout = source.time, earth.take(slice(0, 1)).moveout
    if destretch and not (moveout and moveout.nmo):
        raise QcompError("destretch=y undoes the stretch of NMO; give nmo=y and velocity=")
    if moveout is None:
        return design_restore(source, earth, **options)
    from qcomp.dsp.prediction import continued  # loads Numba
    from qcomp.methods.restore.destretch import design_destretch

    options["radius"] = options.get("radius") or 0  # moveout and the ends of gathers are not what that filter expects
    step = design_restore(source, earth, **options)
    turns_phase = (options.get("mode") or default_mode(earth)) == "both"
    unstretched = design_destretch(source, earth) if destretch else None

    def restore(block: Block) -> Traces:
        bridged, model = copy.copy(block), earth.take(block.piece.own_rows)
        bridged.samples = continued(block.samples)
        result = step.apply(bridged)
        result = retimed(result, time, model) if turns_phase else result
        result = unstretched(result, model) if unstretched else result
        return np.where(unmuted(block.samples[block.own]), result, 0)

    return replace(step, apply=restore)
