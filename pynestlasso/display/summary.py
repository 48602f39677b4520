"""The summary that users print, show and export."""

from .document import Document
from .formats.as_html import as_html
from .formats.as_latex import as_latex
from .formats.as_markdown import as_markdown
from .formats.as_text import as_text


class Summary:
    """A result in brief. Print it, show it in a notebook, or export it.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets
    >>> summary = covnest(datasets.load_elnino()).summary()
    >>> summary.as_text().splitlines()[0].strip()
    'Covariance of ordered variables'
    """

    def __init__(self, document: Document, details: bool = False) -> None:
        self._document = document
        self._sections = document.opening() + document.closing(details)

    def as_text(self) -> str:
        """Plain text, 78 characters wide."""
        return as_text(self._document.title, self._document.call, self._sections)

    def as_html(self) -> str:
        """An HTML fragment."""
        return as_html(self._document.title, self._document.call, self._sections)

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no package."""
        return as_latex(self._document.title, self._document.call, self._sections)

    def as_markdown(self) -> str:
        """Markdown with pipe tables, for Quarto, notebooks and GitHub."""
        return as_markdown(self._document.title, self._document.call, self._sections)

    def __document__(self) -> Document:
        return self._document

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
