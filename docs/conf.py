"""Sphinx settings. The site needs no network, to be built or to be read and searched."""

from importlib.metadata import version as installed_version

project = "shm-service"
release = installed_version("shm-service")
extensions = ["myst_parser"]
myst_heading_anchors = 4
nitpicky = True

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
