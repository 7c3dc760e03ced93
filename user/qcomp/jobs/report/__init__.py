"""The evidence for a job's result, as one HTML file that needs nothing else."""

import base64
import os
import platform
import time
from dataclasses import replace
from html import escape
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
import yaml

from qcomp import __version__
from qcomp.dsp import measures
from qcomp.io.files import complete_or_absent
from qcomp.io.rsf.reader import RsfReader
from qcomp.jobs.evidence import Evidence
from qcomp.jobs.plan import TIES
from qcomp.jobs.report import well
from qcomp.jobs.report.gathers import gather_figures
from qcomp.jobs.script import script
from qcomp.plots import curves, sections
from qcomp.plots.diagnostics import draw_estimate
from qcomp.plots.page import Figure, Panel, render
from qcomp.plots.panels import read_panel, shown_traces, source_panel
from qcomp.scons.field_data import sha256

DETAIL = 250  # samples in a close view, for a whole trace has more samples than a figure has pixels
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 1100px; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
img { max-width: 100% }
table { border-collapse: collapse; margin: 0.8em 0 }
th, td { padding: 0.2em 1.4em 0.2em 0; text-align: left; vertical-align: top }
td, h1, li { overflow-wrap: anywhere }
pre { background: #f4f4f4; padding: 0.8em; overflow-x: auto; font-size: 13px }
.warnings { background: #fff3d6; border-left: 4px solid #e0a000; padding: 0.5em 2em }
"""


def write_report(evidence: Evidence) -> list[str]:
    """Write the report, and give the lines that a job prints at its end."""
    with complete_or_absent(evidence.plan.report) as partial:
        Path(partial).write_text(_Report(evidence).page(), encoding="utf-8", errors="replace")
    return []


def _image(figure: Figure, description: str) -> str:
    return _png(render(figure), description)


def _png(image: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(image).decode()}">'


def _table(rows: list[list[str]], headed: bool = False) -> str:
    def cells(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    return (
        "<table>" + "".join(cells(row, "th" if headed and not i else "td") for i, row in enumerate(rows)) + "</table>"
    )


def _list(items: list[str], kind: str = "") -> str:
    return f'<ul class="{kind}">' + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _text(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


class _Report:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.plan = evidence, evidence.plan
        self.files = [evidence.before, evidence.after]
        self.time = evidence.before.time
        self.products = evidence.products
        self.panels = [
            source_panel(file, name, None, None, 0) for file, name in zip(self.files, ("Before", "After"), strict=True)
        ]
        self.tpow = measures.decay_power(self.panels[1].values, self.time)
        self.tpow *= self.tpow >= 0.5
        self.messages = evidence.messages

        count = min(6, max(self.time.n // 150, 1))
        step = self.time.n * self.time.d / count
        self.edges = [float(f"{self.time.o + k * step:.3g}") for k in range(count + 1)]
        if count == 1 or min(np.diff(self.edges)) < step / 2:
            self.edges = [self.time.o + k * step for k in range(count + 1)]

    def page(self) -> str:
        warnings = [line for line in self.messages if ": warning: " in line]
        parts = {
            "Warnings": _list(warnings, "warnings") if warnings else "<p>None.</p>",
            "Chosen from the data": _list([line for line in self.messages if line not in warnings] or ["Nothing."]),
            "Sections": self._sections(),
            "Gathers": self._gathers(),
            "Well tie": self._well(),
            "Scan": self._scan(),
            "Spectra": self._spectra(),
            "Q": self._q(),
            "Picks": self._picks(),
            "Wavelet": self._wavelet(),
            "To repeat this run": self._recipe(),
        }
        title, file = escape(f"{self.plan.title}: {os.path.basename(self.plan.input)}"), self.files[0]
        summary = [
            ["Input", os.path.join(self.plan.folder, self.plan.input)],
            ["Output", self.plan.output],
            ["Size", f"{file.traces} traces of {self.time.n} samples, {self.time.d * 1000:g} ms apart"],
        ]
        body = "".join(f"<h2>{heading}</h2>\n{html}\n" for heading, html in parts.items() if html)
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{STYLE}</style></head>\n"
            f"<body><h1>{title}</h1>\n{_table(summary)}\n{body}</body></html>\n"
        )

    def _open(self, name: str) -> RsfReader:
        return RsfReader(self.evidence.path(name))

    def _gained(self, panel: Panel) -> Panel:
        return replace(panel, values=panel.values * measures.time_gain(panel.along, self.tpow))

    def _detail(self, panels: list[Panel]) -> list[Panel]:
        first = int(0.45 * self.time.n) - DETAIL // 2
        axis = replace(self.time, n=DETAIL, o=self.time.o + first * self.time.d)
        return [replace(panel, values=panel.values[:, first : first + DETAIL], along=axis) for panel in panels]

    def _sections(self) -> str:
        shown = [self._gained(panel) for panel in self.panels]
        gain = f", both with a display gain of t^{self.tpow:g}" if self.tpow else ""
        html = f"<p>On one scale{gain}.</p>" + _image(sections.sections(shown), "Sections before and after")
        if self.time.n > 2 * DETAIL:
            html += _image(sections.sections(self._detail(shown), "Detail"), "A deep window before and after")
        return html

    def _well(self) -> str:
        if not self.plan.groups.get("well"):
            return ""
        before, after = (well.Summary.read(self._open(f"{stem}.rsf").header) for stem in TIES)
        figures = (Path(self.plan.folder, f"{stem}.png").read_bytes() for stem in TIES)
        images = (f"<h3>{name}</h3>{_png(next(figures), f'{name}, at the well')}" for name in ("Before", "After"))
        return _list(well.advice(before, after)) + _table(well.rows(before, after), True) + "".join(images)

    def _gathers(self) -> str:
        figures = gather_figures(self.evidence, self.edges)
        return "".join(map(_image, figures, ("Gathers before and after", "Spectra of near and far offsets")))

    def _scan(self) -> str:
        if not self.plan.scan:
            return ""
        panels = [
            self.panels[0],
            *(source_panel(file, label, None, None, 0) for label, file in self.evidence.scan.items()),
        ]
        shown = [self._gained(panel) for panel in panels]
        views = [shown, self._detail(shown)] if self.time.n > 2 * DETAIL else [shown]
        figures = [
            *(sections.sections(view, one_scale=False) for view in views),
            curves.spectra(panels, "", self.edges, False),
        ]
        return "<p>Each panel and each spectrum is on its own scale.</p>" + "".join(
            _image(f, "The scan") for f in figures
        )

    def _spectra(self) -> str:
        total = self.files[0].traces
        starts = [trace for trace in shown_traces(total, 2 * self.time.n) if trace + 1 < total]
        pairs = [
            np.array([file.reader.read(trace, 2) for trace in starts]).reshape(-1, 2, self.time.n)
            for file in self.files
        ]
        rows = [
            [
                "Window (s)",
                "Mean frequency (Hz), before",
                "after",
                "Correlation of neighbours, before",
                "after",
            ]
        ]
        for tmin, tmax in zip(self.edges, self.edges[1:], strict=False):
            window = measures.time_window(self.time, tmin, tmax)
            means = [f"{measures.mean_frequency(panel.values[:, window], self.time.d):.1f}" for panel in self.panels]
            alike = [f"{measures.correlation(pair[:, 0, window], pair[:, 1, window]):.3f}" for pair in pairs]
            rows.append([f"{tmin:g} to {tmax:g}", *means, *alike])
        note = (
            "<p>On a stack, a good result raises the frequency and keeps the correlation; where that falls, noise "
            "has come up. On gathers the correlation says little, for moveout lowers it.</p>"
        )
        return _image(curves.spectra(self.panels, "", self.edges), "Spectra by time window") + _table(rows, True) + note

    def _q(self) -> str:
        if "qfile" not in self.products:
            return ""
        q, err, fit, snr = (self.products[key] for key in ("qfile", "err", "fit", "snr"))
        values = zip(*(q.header.get(key).split(",") for key in ("q", "qlow", "qhigh")), strict=True)
        tops = q.header.get("tq", "").split(",")
        rows = [
            [f"from {top} s" if top else "all", value, f"{low} to {high}"]
            for top, (value, low, high) in zip(tops, values, strict=False)
        ]
        note = "This is apparent Q: it includes scattering and the effects of earlier processing."
        if q.header.get("qsmooth"):
            note += " The table gives one Q for the whole record; the smooth Q(t) below is what was applied."
        figure = _image(draw_estimate(q, err, fit, snr, ""), "The estimate of Q")
        return _table([["Layer", "Q", "95% interval"], *rows], True) + f"<p>{note}</p>" + figure

    def _picks(self) -> str:
        if "horizon" not in self.products:
            return ""
        if self.products["horizon"].header.get("found") == "n":
            return "<p>No sea floor was found, so absorption starts at time 0.</p>"
        panel = self.panels[0]
        picks = np.concatenate([self.products["horizon"].values(int(trace) - 1, 1) for trace in panel.across])
        last = int(np.clip((picks.max() - self.time.o) / self.time.d + 100, 1, self.time.n))
        top = replace(
            panel,
            name="Where absorption starts",
            values=panel.values[:, :last],
            along=replace(self.time, n=last),
        )
        return _image(sections.sections([top], picks=picks), "Picks on the input")

    def _wavelet(self) -> str:
        if "wavout" not in self.products:
            return ""
        return _image(curves.graph([read_panel(self.products["wavout"], "")], "Source wavelet"), "The source wavelet")

    def _recipe(self) -> str:
        plan, source = self.plan, os.path.join(self.plan.folder, self.plan.input)
        job = {"version": 1, "title": plan.title} | ({"input": plan.input} if os.path.isabs(plan.input) else {})
        job |= (
            {"output": plan.output}
            | {name: group for name, group in plan.groups.items() if group}
            | {"steps": plan.steps}
        )
        inputs = dict.fromkeys([source, *(file for c in plan.commands for file in c.reads if os.path.isabs(file))])
        inputs |= dict.fromkeys(
            path for file in list(inputs) if file.endswith(".rsf") for path in RsfReader(file).sources
        )
        facts = [
            ["Made", time.strftime("%Y-%m-%d %H:%M %Z")],
            ["Job file", plan.job],
            ["Versions", _versions()],
        ]
        facts += [[f"SHA-256 of {os.path.basename(path)}", sha256(path)] for path in inputs]
        cards = self.evidence.text
        return (
            _table(facts)
            + "<p>The job, with the command line's changes:</p>"
            + _text(yaml.safe_dump(job, sort_keys=False, allow_unicode=True))
            + "<p>The same as commands:</p>"
            + _text(script(plan))
            + (f"<details><summary>The input's textual header</summary>{_text(cards)}</details>" if cards else "")
        )


def _versions() -> str:
    found = [f"qcomp {__version__}", f"Python {platform.python_version()}"]
    for package in ("NumPy", "SciPy", "Numba", "SCons"):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    return ", ".join(found)
