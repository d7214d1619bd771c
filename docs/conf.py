"""Sphinx settings. The build needs no network."""

import neo_corrdet

project = "neo_corrdet"
copyright = "2026, the neo_corrdet developers"
release = neo_corrdet.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "literal"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param = False
napoleon_use_ivar = True
