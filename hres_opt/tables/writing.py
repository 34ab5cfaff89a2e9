"""CSV in which text stays text when a spreadsheet opens it, and files that are never half there."""

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_MARKS = ("=", "+", "-", "@")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_MARKS):
        return f"'{cell}"
    return cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Write the columns, without the index. The byte-order mark tells Excel that it is UTF-8."""
    safe = frame.astype(object).map(as_text).where(frame.notna(), None)
    for name in frame.select_dtypes(["number", "bool", "boolean"]):
        safe[name] = frame[name]  # `map` would turn whole numbers with gaps into floats
    text = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
    write_whole(path, text.encode("utf-8-sig"))


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a kill leaves the old content or the new."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
