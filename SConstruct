"""`scons` makes a synthetic marine line, compensates it and draws it. `scons book` builds the book."""

from SCons.Script import ARGUMENTS, COMMAND_LINE_TARGETS, SConscript

from qcomp.proj import End, Flow, Result, quote

if any(target.startswith("book") for target in COMMAND_LINE_TARGETS):
    SConscript("book/SConstruct")
else:
    q, gain = quote(ARGUMENTS.get("q", 70)), quote(ARGUMENTS.get("gain", 30))

    Flow("demo/line demo/floor", None, f"qsynth q={q} noise=0.005 floor=${{TARGETS[1]}}")
    Flow("demo/sharp", "demo/line demo/floor", f"invq_wang q={q} gain={gain} horizon=${{SOURCES[1]}}")
    Result("demo", "demo/line demo/sharp", "qplot ${SOURCES[1]} names=Absorbed,Compensated")

End()
