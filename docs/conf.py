"""Sphinx's settings. ``make docs`` builds the site, and fails on any warning."""

from fairrec import __version__

project = "fairrec"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

smartquotes = False  # They would turn the two hyphens of an option into a dash.
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give each type in words.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,BaseException,tuple,PythonModel",
}
napoleon_google_docstring = False
napoleon_use_ivar = True
default_role = "py:obj"

html_theme = "furo"
html_title = "fairrec"
html_show_copyright = False
html_copy_source = False


def _skip_borrowed(app, what, name, member, skip, options):
    """Leave scikit-learn's own methods to its manual."""
    return True if name.endswith(("_request", "_metadata_routing")) else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_borrowed)
