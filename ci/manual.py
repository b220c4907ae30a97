"""Run the code of the README and the manual: python ci/manual.py [--figures] [PAGE ...].

Each page runs from top to bottom in an empty folder, and so does the example in each command's help. A block that
begins with the comment "# This needs your own" is left out. With --figures, a block that follows <!-- figure: NAME -->
renews docs/figures/NAME.png.
"""

import argparse
import re
import shlex
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt

import lduq_xr as lq
from lduq_xr.cli import main as lduq
from lduq_xr.cli.parser import COMMANDS, example_of

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?:<!-- figure: (\S+) -->\n)?```(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NOT_CODE = ("text", "{toctree}", "{eval-rst}")
RUN_BY_CHECK_SH = "python3 -m venv .venv"
"""Begins the README's two commands."""


def run_commands(code):
    for words in map(shlex.split, code.replace("\\\n", " ").splitlines()):
        if words[0] != "lduq" or lduq(words[1:]):
            raise SystemExit(f"'{shlex.join(words)}' failed, or is no command of lduq")


def run_page(page, *, figures):
    names = {}
    for figure, language, code in BLOCK.findall(page.read_text()):
        if language in NOT_CODE or code.startswith(("# This needs your own", RUN_BY_CHECK_SH)):
            continue
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            run_commands(code)
        if figure and figures:
            plt.savefig(ROOT / f"docs/figures/{figure}.png", dpi=100, bbox_inches="tight")
        plt.close("all")


def run_examples_in_help():
    for name in COMMANDS.keys() - {"demo"}:  # which check.sh runs
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_commands("\n".join(example_of(name)))
        print(f"ran the example of lduq {name}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--figures", action="store_true")
    options = parser.parse_args()
    plt.switch_backend("agg")
    warnings.simplefilter("error", lq.AssumptionWarning)

    every_page = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for page in [page.resolve() for page in options.pages] or every_page:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            run_page(page, figures=options.figures)
        print(f"ran {page.name}", flush=True)
    if not options.pages:
        run_examples_in_help()


if __name__ == "__main__":
    main()
