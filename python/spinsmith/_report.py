"""What a fit and a spectrum share: a text to print, and a picture."""

from pathlib import Path

from ._system import FilePath


class Report:
    """It prints as the command does, and a notebook draws it."""

    _text: str
    _svg: str

    def to_svg(self, path: FilePath | None = None) -> str:
        """Returns its picture, and writes it to `path` if that is given."""
        if path is not None:
            Path(path).write_text(self._svg, encoding="utf-8")
        return self._svg

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_svg_(self) -> str:
        return self._svg
