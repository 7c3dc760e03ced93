"""Makes docs/api.md from the docstrings of the public names: `python docs/scripts/api_page.py`."""

import doctest
import functools
import inspect
from pathlib import Path
from typing import Any

from docstring_parser import numpydoc

import qcomp
import qcomp.proj

PAGE = Path(__file__).parents[1] / "api.md"
GROUPS = {
    "Data and files": "Axis TraceAxis Seismic Seismic.from_rsf Seismic.with_samples read_segy write_segy "
    "read_rsf write_rsf",
    "The earth": "QModel QModel.constant QModel.layers QModel.sampled QModel.on_gathers QModel.tstar read_q "
    "Horizon horizon_times read_horizon Moveout read_moveout",
    "Measuring": "wbpick qest QEstimate SignalToNoise read_snr qvsp VspEstimate maxcorr",
    "Filters": "qrestore invq_wang invq_pdo uaqc pseudoinverse invq_hale attenuate qgain",
    "Inversions and wavelets": "hypinv jointsvd singular_values logdecon Deconvolution gabordecon "
    "Wavelet Wavelet.convolve estimate_wavelet",
    "Wells": "read_well Well qtie WellTie",
    "Operators": "futterman unitary loss_derivative",
    "Jobs, synthetics and figures": "run_job JobResult qsynth Synthetic qplot",
    "Errors": "QcompError QcompWarning",
    "In an SConstruct": "proj.Flow proj.Result proj.quote proj.FieldData proj.End",
}
NAMES = " ".join(GROUPS.values()).split()
INTRODUCTION = """# API reference

<!-- Made by `python docs/scripts/api_page.py`; edit the docstrings, not this page. -->

The examples assume `import numpy as np` and `import qcomp`, and run in the [practice folder](data.md#practice-files).
Those of `qcomp.proj` are lines of an SConstruct that starts with `from qcomp.proj import *`.
[Working in Python](python.md) says what all the functions share."""


def named(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), qcomp)


def parsed(name: str) -> numpydoc.Docstring:
    return numpydoc.parse(inspect.getdoc(named(name)))


def items(doc: numpydoc.Docstring, kind: str) -> list[numpydoc.DocstringParam]:
    """Those of the section Parameters ("param") or Attributes ("attribute")."""
    return [item for item in doc.params if item.args[0] == kind]


def example(name: str) -> str:
    """The doctest, or for qcomp.proj its lines without their prompts."""
    text = inspect.getdoc(named(name)).partition("Examples\n--------\n")[2]
    return doctest.script_from_examples(text).strip() if name.startswith("proj.") else text


def signature(name: str) -> str:
    """Without the annotations, which the table gives in words."""
    given = inspect.signature(named(name))
    bare = [each.replace(annotation=each.empty) for each in given.parameters.values() if each.name != "self"]
    text = str(given.replace(parameters=bare, return_annotation=given.empty))
    return text.replace("<class 'numpy.", "np.").replace("'>", "").replace("'", '"')


def prose(text: str | None) -> str:
    """An asterisk outside backticks is that of t*."""
    parts = (text or "").split("`")
    return "`".join(part if odd % 2 else part.replace("*", r"\*") for odd, part in enumerate(parts))


def table(heading: str, rows: list[numpydoc.DocstringParam]) -> str:
    lines = [f"| `{row.arg_name}` | {prose(row.type_name)} | {prose(row.description)} |" for row in rows]
    lines = [line.replace("\n", " ") for line in lines]
    return "\n".join([f"| {heading} | type | meaning |", "|---|---|---|", *lines]) if rows else ""


def returned(item: numpydoc.DocstringReturns) -> str:
    kind = f"[{item.type_name}](#{anchor(item.type_name)})" if item.type_name in NAMES else item.type_name
    label = f"`{item.return_name}`, " if item.return_name else ""
    return f"Returns: {label}{kind}. {prose(item.description)}"


def anchor(name: str) -> str:
    return name.lower().replace(".", "")


def entry(name: str) -> list[str]:
    doc = parsed(name)
    parameters = items(doc, "param")
    return [
        f"### {name}",
        f"`qcomp.{name}{signature(name)}`" if parameters else "",
        prose(doc.short_description),
        prose(doc.long_description),
        table("parameter", parameters),
        table("attribute", items(doc, "attribute")),
        *map(returned, doc.many_returns),
        f"```{'python' if name.startswith('proj.') else 'pycon'}\n{example(name)}\n```",
    ]


def page() -> str:
    index, parts = ["| for | names |", "|---|---|"], []
    for group, names in GROUPS.items():
        index.append(f"| {group} | {', '.join(f'[{name}](#{anchor(name)})' for name in names.split())} |")
        parts += [f"## {group}", *(part for name in names.split() for part in entry(name))]
    return "\n\n".join(filter(None, [INTRODUCTION, "\n".join(index), *parts])) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
