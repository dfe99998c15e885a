"""Running a notebook in a kernel of its own."""

import os

from helpers import ROOT
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient


def run_notebook(notebook, folder):
    """Runs it in `folder` with this Python and this checkout, and gives it with its outputs."""
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    environment = {name: x for name, x in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / "ipython")}
    client = NotebookClient(notebook, manager, timeout=600, startup_timeout=300)
    return client.execute(cwd=folder, env=environment, cleanup_kc=True)
