"""Write output whole or not at all, and never over someone else's file.

An output folder holds a list of the digests of the files that matchgym wrote there. A file may
be replaced only if its digest is on that list, so one that a user edited is safe too.
"""

import hashlib
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from matchgym._errors import InputError

PathLike = str | os.PathLike[str]
_MANIFEST = ".matchgym-files"


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file in full under a temporary name, then rename them in order."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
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
    """Refuse a folder in which ``names`` cannot be written. Returns its manifest's live lines."""
    folder = Path(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission denied")
    manifest = folder / _MANIFEST
    lines = manifest.read_text("utf-8", "replace").splitlines() if manifest.is_file() else []
    for name in names:
        path = folder / name
        current = _line(name, path.read_bytes()) if path.is_file() else None
        if os.path.lexists(path) and current not in lines:
            raise InputError(
                f"{path} exists, and matchgym did not write it or it has changed since. "
                "Move it, or choose another place for the output"
            )
        lines = [line for line in lines if line == current or line.partition("  ")[2] != name]
    return lines


def write_folder(folder: PathLike, files: Mapping[str, bytes]) -> None:
    """Write ``files`` into ``folder``, replacing only what matchgym wrote."""
    # The manifest lands first and lists old and new, so a kill between renames strands nothing.
    lines = check_folder(folder, files) + [_line(name, data) for name, data in files.items()]
    manifest = "".join(f"{line}\n" for line in dict.fromkeys(lines)).encode()
    everything = {_MANIFEST: manifest, **files}
    write_atomically({Path(folder, name): data for name, data in everything.items()})


def _line(name: str, data: bytes) -> str:
    return f"{hashlib.sha256(data).hexdigest()}  {name}"
