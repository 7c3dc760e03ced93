"""A program's manual page, in Madagascar's layout."""

import textwrap
from collections.abc import Sequence

from qcomp import __version__
from qcomp.cli.params import Param


def kind_text(param: Param) -> str:
    return "file" if param.kind in ("input", "output") else param.kind


def default_text(param: Param) -> str:
    if isinstance(param.default, bool):
        return "y" if param.default else "n"
    if isinstance(param.default, float):
        return f"{param.default:g}"
    return "" if param.default is None else str(param.default)


def range_text(param: Param) -> str:
    return "[y/n]" if param.kind == "bool" else f"[{','.join(param.choices)}]" if param.choices else ""


def help_text(param: Param) -> str:
    return ("output: " if param.kind == "output" else "") + param.help + (" (required)" if param.required else "")


def manual_page(name: str, doc: str, usage: str, own: Sequence[Param], common: Sequence[Param]) -> str:
    summary, _, comments = doc.partition("\n\n")
    synopsis = " ".join(f"{p.name}={default_text(p)}" for p in own if f"{p.name}=" not in usage)
    sections = {
        "NAME": name,
        "DESCRIPTION": summary,
        "SYNOPSIS": f"{name} {usage} {synopsis}",
        "COMMENTS": comments,
        "PARAMETERS": "\n".join(
            f"{kind_text(p):7} {f'{p.name}={default_text(p)} {range_text(p)}'.strip()}\t{help_text(p)}"
            for p in (*own, *common)
        ),
        "SOURCE": f"user/qcomp/M{name[2:]}.py",
        "VERSION": f"qcomp {__version__}",
    }
    return "\n".join(f"{title}\n{textwrap.indent(text, ' ' * 8)}" for title, text in sections.items() if text)
