"""Where the book's pages are, as sources and once built."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
HTML = ROOT / "_build/html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
CHAPTERS = [
    page for page in PAGES if (ROOT / f"{page}.ipynb").exists() and "/0" in page
]
