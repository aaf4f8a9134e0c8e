"""Write output whole or not at all, and never over someone else's file.

An output folder holds a manifest: a list of the digests of the files that matchgym wrote there. A
file may be replaced only if its digest is on that list, so one that a user edited is safe too.
"""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from matchgym._errors import InputError

PathLike = str | os.PathLike[str]
_MANIFEST = ".matchgym-files"


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file in full under a spare name, then rename them in order."""
    drafts = {path: _spare_name(path) for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as stream:
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()


def check_folder(folder: PathLike, names: Iterable[str]) -> list[str]:
    """Refuse a folder in which the files called ``names`` cannot or may not be written.

    Returns:
        The lines of the folder's manifest, less those for earlier contents of these files.
    """
    folder = Path(folder)
    _check_writable(folder)
    lines = _manifest_lines(folder)
    for name in names:
        path = folder / name
        try:
            current = _manifest_line(name, path.read_bytes()) if path.is_file() else None
        except OSError as error:
            raise InputError(f"cannot replace {path}: {error.strerror}") from None
        if os.path.lexists(path) and current not in lines:
            raise InputError(
                f"{path} exists, and matchgym did not write it or it has changed since. "
                "Move it, or choose another place for the output"
            )
        lines = [line for line in lines if line == current or _name_on(line) != name]
    return lines


def write_folder(folder: PathLike, files: Mapping[str, bytes | None]) -> None:
    """Write all of ``files``, given by name, or none. Only what matchgym wrote is replaced.

    A name with None is one that only some results of this sort have. An earlier one's is removed.
    """
    # The manifest is renamed first, and lists both the old contents and the new. So if the process
    # is killed between two renames, every file in the folder can still be replaced.
    contents = {name: data for name, data in files.items() if data is not None}
    recorded = map(_name_on, _manifest_lines(Path(folder)))
    names = [*contents, *(files.keys() - contents).intersection(recorded)]
    old_lines = check_folder(folder, names)
    new_lines = [_manifest_line(name, data) for name, data in contents.items()]
    distinct_lines = dict.fromkeys(old_lines + new_lines)
    manifest = "".join(f"{line}\n" for line in distinct_lines).encode()
    everything = {_MANIFEST: manifest, **contents}
    with _replacing([Path(folder, name) for name in names]):
        write_atomically({Path(folder, name): data for name, data in everything.items()})


@contextlib.contextmanager
def _replacing(paths: list[Path]) -> Iterator[None]:
    """Move any files at ``paths`` aside. They come back if the block fails, and else are deleted.

    So a locked file, which cannot be moved, is found before any is new. Not even a process that is
    killed leaves old files beside new ones.
    """
    old_files = {path: _spare_name(path) for path in paths if path.exists()}
    with contextlib.ExitStack() as undo:
        for path, aside in old_files.items():
            try:
                path.rename(aside)
            except OSError as error:
                raise InputError(
                    f"cannot replace {path}: {error.strerror}. Is it open in another program?"
                ) from None
            undo.callback(aside.rename, path)
        for path in paths:
            undo.callback(path.unlink, missing_ok=True)
        yield
        undo.pop_all()
    for aside in old_files.values():
        aside.unlink()


def _spare_name(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.part")


def _check_writable(folder: Path) -> None:
    """The folder may not exist yet, so this looks at the nearest one above it that does."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission denied")


def _manifest_lines(folder: Path) -> list[str]:
    manifest = folder / _MANIFEST
    return manifest.read_text("utf-8", "replace").splitlines() if manifest.is_file() else []


def _manifest_line(name: str, data: bytes) -> str:
    """The digest, two spaces and the name, as ``sha256sum`` prints them."""
    return f"{hashlib.sha256(data).hexdigest()}  {name}"


def _name_on(line: str) -> str:
    _digest, _spaces, name = line.partition("  ")
    return name
