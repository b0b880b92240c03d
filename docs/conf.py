"""Sphinx's settings. The site needs no network, neither to be built nor to be read."""

import friis

project = "Friis"
author = "The Friis developers"
copyright = f"2026, {author}"
release = version = friis.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 4
default_role = "code"
autodoc_typehints = "none"  # the docstrings give each type in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "pydata_sphinx_theme"
html_title = f"Friis {version}"
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False, "show_toc_level": 2}
html_context = {"default_mode": "light"}  # the pictures have a white ground
