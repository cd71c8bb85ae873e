"""The read-only MLflow UI, as a child process of `gumflow up`: `PORT`."""

import sys

from gumflow.cli.children import answer, end_with_parent
from gumflow.cli.ui import show_store

if __name__ == "__main__":
    end_with_parent()
    show_store(int(sys.argv[1]), answer)
