"""This package's files as they were when a process imported it. Needs neither numpy nor numba.

Most modules are imported only when first needed, which in a notebook can be long after an edit. They are then still
taken from the snapshot, so that a process runs one kernel, and that is the one that it names and caches.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

FOLDER = Path(__file__).parent
RECORD_FILE = FOLDER / "behaviour.json"

SOURCES = {
    path.relative_to(FOLDER).as_posix(): path.read_bytes()
    for path in sorted(FOLDER.rglob("*.py"))
    if path.stem.isidentifier()  # not an editor's lock or backup
}
RECORD = RECORD_FILE.read_bytes() if RECORD_FILE.exists() else None


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType | None:
        path = Path(self.path)
        source = SOURCES.get(path.relative_to(FOLDER).as_posix())
        if source is None or source == path.read_bytes():
            return super().get_code(fullname)
        return self.source_to_code(source, self.path)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{__package__}.") else None
        if spec is None or spec.origin is None or not Path(spec.origin).is_relative_to(FOLDER):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


def pin() -> None:
    """Have later imports of this package read the snapshot."""
    sys.meta_path.insert(0, _Finder())
