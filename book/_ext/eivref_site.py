"""Sphinx extension: static sliders, and buttons only where they lead somewhere."""

import os
import re
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError
from sphinx.util.docutils import SphinxRole

BINDER, BRANCH = "https://mybinder.org", "main"


def add_buttons(app: Sphinx, config: Config) -> None:
    """Point the theme's buttons at the repository, if its address is known."""
    name = config.eivref_repository or os.environ.get("GITHUB_REPOSITORY", "")
    config.eivref_repository = name
    if not name:
        return
    if not re.fullmatch(r"[\w.-]+/[\w.-]+", name):
        raise ConfigError(f"eivref_repository is {name!r}; write it as owner/name.")
    config.html_theme_options.update(
        repository_url=f"https://github.com/{name}",
        repository_branch=BRANCH,
        use_repository_button=True,
        launch_buttons={"binderhub_url": BINDER, "notebook_interface": "jupyterlab"},
    )


def drop_chapter_number(app: Sphinx, docname: str, source: list[str]) -> None:
    """Remove the number that a notebook's title has for JupyterLab; Sphinx adds one."""
    source[0] = re.sub(r'"# \d+\. ', '"# ', source[0], count=1)


class BinderRole(SphinxRole):
    """A link that opens a file of the repository in Binder, or nothing."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        """Build the link."""
        if not (name := self.config.eivref_repository):
            return [], []
        url = f"{BINDER}/v2/gh/{name}/{BRANCH}?urlpath=lab/tree/{quote(self.text)}"
        return [nodes.reference("", "open in Binder", refuri=url)], []


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    os.environ["EIVREF_STATIC"] = "1"  # the chapters' kernels inherit it
    app.add_config_value("eivref_repository", "", "env")
    app.add_role("binder", BinderRole())
    app.connect("config-inited", add_buttons)
    app.connect("source-read", drop_chapter_number)
    return {"parallel_read_safe": True}
