"""A program's declaration as a manual page, as Markdown and as Madagascar's self-documentation.

`python -m qcomp.cli.manual > docs/programs.md` rewrites the reference; with the argument `madagascar` it
prints the self-documentation, for Madagascar's build.
"""

import sys
import textwrap

from qcomp import __version__
from qcomp.cli.params import Param
from qcomp.cli.program import Program, load_program, program_names
from qcomp.cli.shared import EARTH, OUTPUT, STREAM


def _kind(param: Param) -> str:
    return "file" if param.kind in ("input", "output") else param.kind


def _default(param: Param) -> str:
    if isinstance(param.default, bool):
        return "y" if param.default else "n"
    if isinstance(param.default, float):
        return f"{param.default:g}"
    return "" if param.default is None else str(param.default)


def _range(param: Param) -> str:
    return "[y/n]" if param.kind == "bool" else f"[{','.join(param.choices)}]" if param.choices else ""


def _help(param: Param) -> str:
    return ("output: " if param.kind == "output" else "") + param.help + (" (required)" if param.required else "")


def manual_page(program: Program) -> str:
    summary, _, comments = program.doc.partition("\n\n")
    synopsis = " ".join(f"{p.name}={_default(p)}" for p in program.own if f"{p.name}=" not in program.usage)
    sections = {
        "NAME": program.name,
        "DESCRIPTION": summary,
        "SYNOPSIS": f"{program.name} {program.usage} {synopsis}",
        "COMMENTS": comments,
        "PARAMETERS": "\n".join(
            f"{_kind(p):7} {f'{p.name}={_default(p)} {_range(p)}'.strip()}\t{_help(p)}" for p in program.params.values()
        ),
        "SOURCE": f"user/qcomp/M{program.name[2:]}.py",
        "VERSION": f"qcomp {__version__}",
    }
    return "\n".join(f"{title}\n{textwrap.indent(text, ' ' * 8)}" for title, text in sections.items() if text)


def self_doc(program: Program) -> str:
    """Python that enters the program in Madagascar's `rsf.doc.progs`."""
    name = program.name
    summary, _, comments = program.doc.partition("\n\n")
    lines = [f"{name} = rsf.doc.rsfprog({name!r}, {f'user/qcomp/M{name[2:]}.py'!r}, {summary!r})"]
    for p in program.params.values():
        limits, text = _range(p), _help(p)
        kind = "string" if _kind(p) == "file" else _kind(p)
        lines.append(f"{name}.par({p.name!r}, rsf.doc.rsfpar({kind!r}, {_default(p)!r}, {limits!r}, {text!r}))")
    synopsis = " ".join([name, program.usage, *(f"{p.name}={_default(p)}" for p in program.own)])
    lines += [
        f"{name}.version({__version__!r})",
        f"{name}.synopsis({synopsis!r}, {comments!r})",
        f"rsf.doc.progs[{name!r}] = {name}",
    ]
    return "\n".join(lines) + "\n"


def _table(params: tuple[Param, ...]) -> str:
    rows = ["| parameter | type | meaning |", "|---|---|---|"]
    for p in params:
        kind = ", ".join(f"`{choice}`" for choice in p.choices) or _kind(p)
        rows.append(f"| `{p.name}={_default(p)}` | {kind} | {_help(p)} |".replace("*", r"\*"))
    return "\n".join(rows)


def reference() -> str:
    parts = [
        "# Programs",
        "Made from the programs' declarations by `python -m qcomp.cli.manual > docs/programs.md`.\n"
        "`--help` prints the same for one program.",
        "## Earth model",
        "Every Q program takes these; [the earth model](model.md) explains them.",
        _table(EARTH),
        "## Streams",
        "Every program that reads or writes samples takes those that apply to it, and `par=file`.",
        _table((*STREAM, *OUTPUT)),
    ]
    for program in map(load_program, program_names()):
        summary, _, comments = program.doc.partition("\n\n")
        has_earth = set(EARTH) <= set(program.own)
        own = tuple(p for p in program.own if not (has_earth and p in EARTH))
        usage = f"    {program.name} {program.usage}" + (" [earth model]" if has_earth else "")
        text = "\n".join(line if line.startswith("    ") else line.replace("*", r"\*") for line in comments.split("\n"))
        parts += [f"## {program.name}", summary, usage, text, _table(own) if own else ""]
    return "\n\n".join(filter(None, parts))


if __name__ == "__main__":
    if sys.argv[1:] == ["madagascar"]:
        print("import rsf.doc\n", *(self_doc(load_program(name)) for name in program_names()), sep="\n")
    else:
        print(reference())
