"""Sphinx extension: static sliders, and buttons only where they lead somewhere."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    os.environ["EIVREF_STATIC"] = "1"  # the chapters' kernels inherit it
    return {"parallel_read_safe": True}
