"""Saving the commands' figures."""

from pathlib import Path

from matplotlib.figure import Figure

from multibreath._errors import MultibreathError
from multibreath._files import replacing

_KINDS = ("png", "svg", "pdf")


def check_figure_path(path: Path) -> str:
    """The file type that the name asks for. Call it before long work, to fail early."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise MultibreathError(f"cannot draw to {path}: the name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise MultibreathError(f"cannot write {path}: there is no folder {path.parent}")
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=check_figure_path(path), dpi=110)
