"""Execute the notebooks, or those named, and store their outputs in place."""

import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

# With no versions, so that a notebook changes only when its results do.
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def executed(path: Path) -> tuple[nbformat.NotebookNode, str]:
    """The notebook, run in an empty folder, and its standard error, which is kept out of it."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, kernel_name="python3", record_timing=False)
    client.coalesce_streams = True
    # With no folders to search, the only kernel is this interpreter's.
    client.create_kernel_manager().kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder)
    notebook.metadata = nbformat.from_dict(METADATA)
    errors = ""
    for cell in notebook.cells:
        for output in [each for each in cell.get("outputs", []) if each.get("name") == "stderr"]:
            errors += output.text
            cell.outputs.remove(output)
    return notebook, errors


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        print(path.name, flush=True)
        notebook, errors = executed(path)
        sys.stderr.write(errors)
        nbformat.write(notebook, path)
