"""Draws the figures and typesets the paper. Any argument is a folder for its pages as images."""

import sys
from pathlib import Path

import typst

from . import figures, results


def main() -> None:
    results.refuse_mixture()
    here = results.FOLDER.parent
    figures.draw(here / "figures")
    compiler = typst.Compiler(str(here / "paper.typ"), ignore_system_fonts=True)
    try:
        pdf = compiler.compile()
    except typst.TypstError as error:
        sys.exit(error.diagnostic)
    assert isinstance(pdf, bytes)
    part = here / "paper.part"
    part.write_bytes(pdf)
    print("wrote", part.replace(here / "paper.pdf"))
    for folder in map(Path, sys.argv[1:]):
        folder.mkdir(parents=True, exist_ok=True)
        compiler.compile(output=str(folder / "page-{0p}.png"), format="png", ppi=110)


if __name__ == "__main__":
    main()
