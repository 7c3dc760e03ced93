"""A program's declaration as Markdown and as Madagascar's self-documentation.

`python -m qcomp.cli.manual > docs/programs.md` rewrites the reference; with the argument `madagascar` it
prints the self-documentation, for Madagascar's build.
"""

import sys

from qcomp import __version__
from qcomp.cli.page import default_text, doc_parts, help_text, kind_text, range_text
from qcomp.cli.params import Param
from qcomp.cli.program import Program, load_program, program_names
from qcomp.cli.shared import EARTH, INPUT, OUTPUT, STREAM


def self_doc(program: Program) -> str:
    """Python that enters the program in Madagascar's `rsf.doc.progs`."""
    name = program.name
    summary, _, comments = program.doc.partition("\n\n")
    lines = [f"{name} = rsf.doc.rsfprog({name!r}, {f'user/qcomp/M{name[2:]}.py'!r}, {summary!r})"]
    for p in program.params.values():
        limits, text = range_text(p), help_text(p)
        kind = "string" if kind_text(p) == "file" else kind_text(p)
        lines.append(f"{name}.par({p.name!r}, rsf.doc.rsfpar({kind!r}, {default_text(p)!r}, {limits!r}, {text!r}))")
    synopsis = " ".join([name, program.usage, *(f"{p.name}={default_text(p)}" for p in program.own)])
    lines += [
        f"{name}.version({__version__!r})",
        f"{name}.synopsis({synopsis!r}, {comments!r})",
        f"rsf.doc.progs[{name!r}] = {name}",
    ]
    return "\n".join(lines) + "\n"


def _table(params: tuple[Param, ...]) -> str:
    rows = ["| parameter | type | meaning |", "|---|---|---|"]
    for p in params:
        kind = ", ".join(f"`{choice}`" for choice in p.choices) or kind_text(p)
        rows.append(f"| `{p.name}={default_text(p)}` | {kind} | {help_text(p)} |".replace("*", r"\*"))
    return "\n".join(rows)


def _section(program: Program) -> list[str]:
    summary, comments, example = doc_parts(program.doc)
    has_earth = set(EARTH) <= set(program.own)
    own = tuple(p for p in program.own if not (has_earth and p in EARTH))
    usage = f"`{program.name} {program.usage}`" + (", with an [earth model](#earth-model)." if has_earth else "")
    text = comments.replace("*", r"\*")
    return [f"## {program.name}", summary, usage, text, _table(own) if own else "", f"```sh\n{example}\n```"]


def reference() -> str:
    programs = [load_program(name) for name in program_names()]
    index = (f"| [{program.name}](#{program.name}) | {doc_parts(program.doc)[0]} |" for program in programs)
    parts = [
        "# Programs",
        "<!-- Made by `python -m qcomp.cli.manual > docs/programs.md`; edit the programs, not this page. -->",
        "`--help` prints a program's section. The examples run in the [practice folder](data.md#practice-files).",
        "\n".join(["| program | does |", "|---|---|", *index]),
        "## Earth model",
        "Every Q program takes these; [the earth model](model.md) explains them.",
        _table(EARTH),
        "## Streams",
        "Every program that reads or writes samples takes those that apply to it, and `par=file`.",
        _table((*INPUT, *STREAM, *OUTPUT)),
        *(part for program in programs for part in _section(program)),
    ]
    return "\n\n".join(filter(None, parts))


if __name__ == "__main__":
    if sys.argv[1:] == ["madagascar"]:
        print("import rsf.doc\n", *(self_doc(load_program(name)) for name in program_names()), sep="\n")
    else:
        print(reference())
