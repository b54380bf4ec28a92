"""Settings for the build of the manual that mkdocs.yml cannot make."""

from nbconvert.preprocessors import ExecutePreprocessor

# As in Jupyter, each redraw of a progress bar replaces the one before.
ExecutePreprocessor.coalesce_streams = True
