"""Draw sections, wiggles, spectra, traces or Q diagnostics as PNG or PDF.

Further RSF files on the command line are drawn beside the input, by default on one scale:
    sfqplot < before.rsf after.rsf names=Before,After > both.png
kind=trace gives each file a strip, graph overlays them, and map shows a quantity such as Q in colour.
kind=qest takes the output of sfqest, with its err=, fit= and snr= files. A large file is thinned to
1200 traces.
"""

import os
from typing import TYPE_CHECKING

import numpy as np

from qcomp.cli.params import Param
from qcomp.cli.program import program
from qcomp.cli.run import Run
from qcomp.core.errors import QcompError, nearest, warn
from qcomp.io.files import path_of, write_all

if TYPE_CHECKING:
    from qcomp.plots.page import Figure


@program(
    Param(
        "kind",
        "string",
        "section",
        "what to draw",
        ("section", "wiggle", "spectrum", "trace", "graph", "map", "qest"),
    ),
    Param("title", "string", "", "title of the figure"),
    Param("names", "string", None, "a name for each file, with commas between; absent: the file names"),
    Param("legend", "string", None, "for kind=trace: a name for each trace of a file, with commas between"),
    Param("label", "string", None, "what the values are, for traces, graphs and maps"),
    Param("tmin", "float", None, "first time to show, s"),
    Param("tmax", "float", None, "last time to show, s"),
    Param("tpow", "float", 0.0, "display gain: a power of time"),
    Param("pclip", "float", 99.0, "clip at this percentile of the live samples", positive=True),
    Param("clip", "float", None, "clip at this amplitude instead", positive=True),
    Param("scale", "string", "common", "one scale for all files, or one each", ("common", "each")),
    Param("columns", "int", None, "panels per row", least=1),
    Param("windows", "floats", None, "edges of the time windows for spectra, s"),
    Param("log", "bool", False, "graph the logarithm"),
    Param("picks", "input", None, "RSF with one time per trace, drawn on sections"),
    Param("err", "input", None, "for kind=qest: from sfqest err="),
    Param("fit", "input", None, "for kind=qest: from sfqest fit="),
    Param("snr", "input", None, "for kind=qest: from sfqest snr="),
    Param("format", "string", None, "absent: pdf if the output's name ends so, or else png", ("png", "pdf")),
    Param("out", "output", None, "the figure; absent: stdout"),
    usage="< in.rsf [more.rsf ...] > figure.png",
    common=(),
    takes_words=True,
)
def main(run: Run) -> None:
    from qcomp.plots.page import render

    for key in run.unknown:
        warn(f"{key}= is not a parameter and is ignored; the nearest is {nearest(key, vars(run.args))}=")
    out = None if run.args.out == "stdout" else run.args.out
    if out is None and os.isatty(1):
        raise QcompError("stdout is a terminal; send the figure to a file with > figure.png")
    kind = run.args.format or ("pdf" if (out or path_of(1) or "").lower().endswith(".pdf") else "png")
    image = render(_draw(run), kind)
    if out is None:
        write_all(1, image)
    else:
        with open(run.outputs.file(out), "wb") as file:
            file.write(image)


def _draw(run: Run) -> "Figure":
    from qcomp.plots import curves, sections
    from qcomp.plots.panels import read_panel, read_picks

    args, files = run.args, [run.input, *map(run.open, run.words)]
    if args.kind == "qest":
        from qcomp.cli.q_files import draw_estimate

        err, fit, snr = (run.open(path) if path else None for path in (args.err, args.fit, args.snr))
        return draw_estimate(run.input, err, fit, snr, args.title)
    names = [os.path.basename(file.path or "input").removesuffix(".rsf") for file in files]
    if args.names and len(names := args.names.split(",") if len(files) > 1 else [args.names]) != len(files):
        raise QcompError(f"names= has {len(names)} names for {len(files)} files; give one each")
    panels = [read_panel(file, name, args.tmin, args.tmax, args.tpow) for file, name in zip(files, names, strict=True)]
    label, one_scale = args.label or run.input.header.get("label") or "Amplitude", args.scale == "common"
    if args.kind == "map":
        return sections.colour_map(panels[0], args.title, label)
    for panel in panels:
        if not np.isfinite(panel.values).all():
            warn(f"{panel.name} has NaN or Inf samples, which are drawn as zero")
            panel.values[~np.isfinite(panel.values)] = 0
    if args.kind == "spectrum":
        return curves.spectra(panels, args.title, args.windows or (), one_scale)
    if args.kind == "trace":
        return curves.trace_rows(
            panels, args.title, args.columns or 1, label, args.legend.split(",") if args.legend else ()
        )
    if args.kind == "graph":
        return curves.graph(panels, args.title, label, args.log)
    return sections.sections(
        panels,
        args.title,
        wiggle=args.kind == "wiggle",
        percent=min(args.pclip, 100),
        clip=args.clip,
        one_scale=one_scale,
        columns=args.columns,
        picks=read_picks(run.open(args.picks), run.input) if args.picks else None,
    )
