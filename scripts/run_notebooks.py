"""Execute the notebooks again, and store them with their outputs.

    python scripts/run_notebooks.py [NOTEBOOK...]

It needs the `notebooks` and `pluto` extras. Each notebook runs in an empty folder. Its images are
stored with a palette, which makes them about a third of the size.
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"


def execute(notebook: nbformat.NotebookNode, folder: str | Path) -> None:
    """Run every cell in ``folder``, and keep nothing that describes this computer."""
    metadata, resources = dict(notebook.metadata), {"metadata": {"path": folder}}
    options = {"timeout": 600, "record_timing": False, "coalesce_streams": True}
    NotebookClient(notebook, resources=resources, **options).execute()
    notebook.metadata = nbformat.from_dict(metadata | {"language_info": {"name": "python"}})


def with_palette(png: bytes) -> bytes:
    """Return the same picture in at most 256 colours."""
    smaller = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return smaller.getvalue()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        notebook = nbformat.read(path, as_version=4)
        with tempfile.TemporaryDirectory() as folder:
            execute(notebook, folder)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if png := output.get("data", {}).get("image/png"):
                smaller = with_palette(base64.b64decode(png))
                output.data["image/png"] = base64.b64encode(smaller).decode()
        nbformat.write(notebook, path)
        print(f"{path.name}: {path.stat().st_size / 1e3:.0f} kB")
