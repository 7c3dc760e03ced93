"""Gives every main, user/qcomp/M<name>.py, a console script sf<name>. The rest is in pyproject.toml."""

from pathlib import Path

from setuptools import setup

mains = sorted(path.stem for path in (Path(__file__).parent / "user" / "qcomp").glob("M*.py"))
setup(entry_points={"console_scripts": [f"sf{main[1:]} = qcomp.{main}:main" for main in mains]})
