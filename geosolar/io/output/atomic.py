"""Outputs appear whole or not at all, and replace only what may be replaced.

Work happens in a hidden ``.NAME.partial`` folder beside the output, under a lock, and the result
is renamed into place. The old files all leave before the new ones come, so that a file never
stands beside another run's sidecar or siblings.
"""

import errno
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from geosolar.core.errors import InputError, warn
from geosolar.core.progress import announce
from geosolar.io.output import folders
from geosolar.io.output.guards import check_output, hidden_path
from geosolar.io.output.ownership import caches_of, is_edited, kept_name
from geosolar.io.output.remote import local_path
from geosolar.io.output.renaming import Move, locked, recover, rename_together

__all__ = ["Output", "check_output", "staged", "write_text"]

log = logging.getLogger("geosolar")


@dataclass
class Output:
    """A file with its ``companions`` (a sidecar, or sibling GeoTIFFs), or a folder.

    After an interruption, the work is kept for a run with the same ``resume_key``; without a key
    it is discarded. A draft that ``extends`` the old store holds all of it already. ``obsolete``
    are companions of the old output that the new one lacks.
    """

    name: Path | str
    overwrite: bool
    folder: bool = False
    resume_key: str | None = None
    companions: Sequence[Path] = ()
    extends: bool = False
    obsolete: Sequence[Path] = ()

    def __post_init__(self) -> None:
        self.given = Path(local_path(self.name))
        self.path = self.given.resolve()
        self._check()
        self.work = hidden_path(self.path, "partial")
        self.draft = self.work / (self.path.name if self.folder else self.given.name)

    def draft_of(self, companion: Path) -> Path:
        if self._is_sidecar(companion):
            return Path(f"{self.draft}.json")
        return self.work / companion.name

    def publish_finished(self) -> bool:
        """Move into place what a run with this key finished but could not, if there is any."""
        if not (self.work / ".finished").exists():
            return False
        with self._held():
            if not ((self.work / ".finished").exists() and self.draft.exists()):
                return False
            self._publish()
        return True

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield the draft, and publish it on success. Anything else beside it is scratch."""
        with self._held():
            if self.work.exists():
                announce("Going on from an interrupted run.")
            try:
                (self.draft if self.folder else self.work).mkdir(parents=True, exist_ok=True)
                (self.work / ".finished").unlink(missing_ok=True)
                (self.work / ".key").write_text(self.resume_key or "", encoding="utf-8")
                yield self.draft
                if self.folder and not self.extends:
                    folders.seal_folder(self.draft)
                (self.work / ".finished").touch()
            except BaseException as error:
                is_input_error = isinstance(error, InputError)
                is_unexpected = isinstance(error, Exception) and not is_input_error
                disk_error = _probe_disk(self.work) if is_unexpected else None
                if not self.resume_key or is_input_error:
                    shutil.rmtree(self.work, ignore_errors=True)
                if disk_error is not None:
                    raise disk_error from error
                raise
            self._publish()

    def _is_sidecar(self, companion: Path) -> bool:
        return companion.name.lower().endswith(".json")

    def _check(self) -> None:
        check_output(self.given, self.overwrite, folder=self.folder)
        for companion in self.companions:
            if not self._is_sidecar(companion):
                check_output(companion, self.overwrite)

    @contextmanager
    def _held(self) -> Iterator[None]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            recover(self.path)
            self._check()
            key = self.work / ".key"
            if not (
                self.resume_key and key.is_file() and key.read_text("utf-8") == self.resume_key
            ):
                shutil.rmtree(self.work, ignore_errors=True)
            yield

    def _publish(self) -> None:
        try:
            self._check()  # A long run leaves time for a file to appear.
            moves, kept = self._folder_moves() if self.folder else self._file_moves()
            rename_together(self.path, [*moves, (self.draft, self.path)])
        except BaseException as error:
            if not self.resume_key and not hidden_path(self.path, "journal").exists():
                shutil.rmtree(self.work, ignore_errors=True)
            if isinstance(error, OSError) and error.errno in (
                errno.EACCES,
                errno.EPERM,
                errno.EBUSY,
            ):
                raise InputError(self._describe_refusal(error)) from error
            raise
        shutil.rmtree(self.work, ignore_errors=True)
        for companion in self.companions:
            log.info("Wrote %s", companion)
        for file in self.obsolete:
            if file.resolve() not in kept:
                log.info("Removed %s, which was part of the earlier output", file)
        for old, new in kept.items():
            warn(f"{old} was changed after geosolar wrote it, so it is kept as {new.name}.")

    def _describe_refusal(self, error: OSError) -> str:
        named = [Path(name) for name in (error.filename, error.filename2) if name]
        file = next((p for p in named if not p.is_relative_to(self.work)), self.path)
        return (
            f"{file} cannot be replaced: {'a file in it' if file.is_dir() else 'it'} is open in "
            "another program, such as Excel or QGIS, or is read-only. The earlier output is "
            "unchanged. Close it and run again"
            + ("; the finished result is kept until then." if self.resume_key else ".")
        )

    def _file_moves(self) -> tuple[list[Move], dict[Path, Path]]:
        previous = hidden_path(self.path, "previous")
        beside = (*self.companions, *self.obsolete)
        drafts = {self.given: self.draft} | {file: self.draft_of(file) for file in beside}
        moves: list[Move] = []
        kept: dict[Path, Path] = {}
        for file, draft in drafts.items():
            if not file.exists():
                continue
            old, is_sidecar = file.resolve(), file != self.given and self._is_sidecar(file)
            if is_sidecar and self.path in kept:
                target = Path(f"{kept[self.path]}.json")
            elif is_sidecar and not self.given.exists() and is_edited(file, draft):
                target = kept[old] = Path(f"{kept_name(self.path)}.json")
            elif not is_sidecar and is_edited(file, draft):
                target = kept[old] = kept_name(old)
            else:
                target = previous / old.name
            moves += [
                (part, Path(f"{target}{part.name.removeprefix(old.name)}"))
                for part in (old, *caches_of(old))
            ]
        if not beside and not kept:
            moves = moves[1:]  # A lone file is replaced in one step.
        return [*moves, *((drafts[file], file.resolve()) for file in self.companions)], kept

    def _folder_moves(self) -> tuple[list[Move], dict[Path, Path]]:
        if not self.path.exists():
            return [], {}
        away = hidden_path(self.path, "previous")
        if self.extends or not any(self.path.iterdir()):
            return [(self.path, away)], {}
        carried, kept = folders.users_entries(self.path, self.draft)
        if folders.is_our_store(self.path) and folders.is_edited_store(self.path):
            away = kept[self.path] = kept_name(self.path)
        # The user's files join the draft by moves too, so that an undone draft is rid of them.
        links = self.work / ".carried"
        shutil.rmtree(links, ignore_errors=True)
        links.mkdir()
        moves = []
        for number, (entry, name) in enumerate(carried.items()):
            folders.link_or_copy(self.path / entry, links / str(number))
            moves.append((links / str(number), self.draft / name))
        return [*moves, (self.path, away)], kept


@contextmanager
def staged(
    path: Path | str, overwrite: bool, *, folder: bool = False, resume_key: str | None = None
) -> Iterator[Path]:
    """Yield a place to write ``path``'s content, and move it into place on success."""
    with Output(path, overwrite, folder, resume_key).staged() as draft:
        yield draft


def _probe_disk(folder: Path) -> OSError | None:
    """Why the disk takes no more, if so: GDAL and HDF5 hide that behind their own errors."""
    probe = folder / ".probe"
    try:
        probe.write_bytes(os.urandom(1_000_000))
    except OSError as error:
        return error
    finally:
        probe.unlink(missing_ok=True)
    return None


def write_text(path: Path | str, text: str, *, overwrite: bool = False) -> None:
    with staged(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
