"""Draw sections, wiggles, spectra, traces or Q diagnostics as PNG or PDF.

Further RSF files on the command line are drawn beside the input, by default on one scale.
kind=trace gives each file a strip, graph overlays them, and map shows a quantity such as Q in colour.
kind=qest takes the output of sfqest, with its err=, fit= and snr= files. A large file is thinned to
1200 traces.

Example:
    sfqgain < line.rsf tpow=1 > gained.rsf
    sfqplot < line.rsf gained.rsf names=Before,After picks=floor.rsf > both.png
"""

from qcomp.cli.params import Param
from qcomp.cli.program import Role, program
from qcomp.cli.run import Run


@program(
    Param(
        "kind",
        "string",
        "section",
        "what to draw",
        ("section", "wiggle", "spectrum", "trace", "graph", "map", "qest"),
    ),
    Param("title", "string", "", "title of the figure"),
    Param("names", "string", None, "a name for each file, with commas between; default: the file names"),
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
    Param("format", "string", None, "default: pdf if the output's name ends so, or else png", ("png", "pdf")),
    Param("out", "output", None, "the figure; default: stdout"),
    usage="< in.rsf [more.rsf ...] > figure.png",
    common=(),
    takes_words=True,
    role=Role(step=False),
)
def main(run: Run) -> None:
    from qcomp.cli.figures import write_figure  # loads Matplotlib

    write_figure(run)
