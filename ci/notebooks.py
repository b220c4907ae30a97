"""Run the example notebooks in a real kernel: python ci/notebooks.py [--full] [--keep FOLDER] [NAME ...].

By default a notebook's cell tagged "parameters" is replaced by the "small" line of its metadata. With
--full it is not, and each cell tagged "figure-NAME" renews docs/figures/NAME.png.
"""

import argparse
import base64
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


def run(path, *, full):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if not full and "parameters" in cell.metadata.get("tags", ()):
            cell.source = notebook.metadata.small
    hidden = ("MPLBACKEND", "TQDM_DISABLE")  # figures and progress bars go inline
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": folder}}).execute(
            env=environment
        )
    return notebook


def complaints(notebook):
    """Return all that reached the error stream, as warnings do."""
    outputs = (each for cell in notebook.cells for each in cell.get("outputs", ()))
    return [each.text for each in outputs if each.get("name") == "stderr"]


def save_figures(notebook):
    for cell in notebook.cells:
        for tag in (each for each in cell.metadata.get("tags", ()) if each.startswith("figure-")):
            (picture,) = (
                each.data["image/png"] for each in cell.outputs if "image/png" in each.get("data", ())
            )
            (ROOT / f"docs/figures/{tag.removeprefix('figure-')}.png").write_bytes(base64.b64decode(picture))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder for the notebooks with their outputs")
    options, faults = parser.parse_args(), []
    for path in [ROOT / f"examples/{name}.ipynb" for name in options.names] or sorted(
        ROOT.glob("examples/*.ipynb")
    ):
        notebook = run(path, full=options.full)
        faults += [f"{path.name}: {line}" for line in complaints(notebook)]
        if options.full:
            save_figures(notebook)
        if options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, options.keep / path.name)
        print(f"ran {path.name}", flush=True)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
