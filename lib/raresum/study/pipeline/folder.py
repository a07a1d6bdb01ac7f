"""A folder of results that a failed run, or a second one, cannot leave in pieces.

Work in progress stays in the folder's ``.raresum/``:

- ``work/``: where a kernel writes. Nothing there outlives a run.
- ``staged/<notebook>/``: a finished notebook's files and record, from which a rerun resumes.
- ``outgoing/``: a complete new set of results. One rename creates it, and its files then move
  into place, the manifest last. If that is cut short, the next run finishes it first.
"""

import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, SoftFileLock, Timeout

from raresum.study.errors import InputError
from raresum.study.pipeline.codebook import codebook
from raresum.study.pipeline.manifest import CODEBOOK_PATH, MANIFEST_PATH, Manifest, NotebookRecord
from raresum.study.records import file_hash, has_hash

RECORD_FILE = "record.json"


@dataclass(frozen=True)
class Result:
    """One notebook's record, and the folder in which its files lie."""

    record: NotebookRecord
    folder: Path

    def is_intact(self) -> bool:
        return all(has_hash(self.folder / path, sha) for path, sha in self.record.files.items())


class ResultsFolder:
    """Enter it with `locked`. With ``force`` it replaces our own files even if they were edited."""

    def __init__(self, root: Path, *, force: bool, is_disposable: Callable[[Path], bool]) -> None:
        self.root = root.resolve()
        self.state = self.root / ".raresum"
        self._force = force
        self._is_disposable = is_disposable

    @contextmanager
    def locked(self, report: Callable[[str], None]) -> Iterator[None]:
        try:
            self.state.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {self.root} as a folder: {error.strerror}") from None
        lock = FileLock(self.state / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            _refuse_a_foreign_lock(self.state / "lock")
            report(f"Waiting for another run into {self.root} to end: it holds {lock.lock_file}")
            lock.acquire()
        except OSError as error:
            raise InputError(
                f"cannot lock {self.root} against a second run: {error.strerror}. "
                "If it is on a network disk without locks, give --out a folder on a local one"
            ) from None
        try:
            self._deliver()
            yield
        finally:
            shutil.rmtree(self.state / "work", ignore_errors=True)
            lock.release()

    def new_work_folder(self) -> Path:
        """Never a folder used before: a killed run's kernel may still be writing there."""
        folder = self.state / "work" / uuid4().hex[:8]
        folder.mkdir(parents=True)  # on Windows, files would keep mkdtemp's owner-only rights
        return folder

    def published(self) -> dict[str, Result]:
        records = Manifest.read(self.root).notebooks
        return {name: Result(record, self.root) for name, record in records.items()}

    def reusable(self, name: str) -> Iterator[Result]:
        """The notebook's finished results. Those that came with a clone were not made here."""
        staged = self.state / "staged" / name
        if (staged / RECORD_FILE).exists():
            record = NotebookRecord.model_validate_json((staged / RECORD_FILE).read_bytes())
            yield Result(record, staged)
        if (self.state / "ran" / name).exists() and (result := self.published().get(name)):
            yield result

    def stage(self, name: str, result: Result) -> Result:
        (result.folder / RECORD_FILE).write_text(result.record.model_dump_json(), encoding="utf-8")
        self._unstage(name)
        for part in ("staged", "ran"):
            (self.state / part).mkdir(exist_ok=True)
        (self.state / "ran" / name).touch()
        return Result(result.record, result.folder.rename(self.state / "staged" / name))

    def publish(self, results: Mapping[str, Result]) -> None:
        """Make ``results`` the folder's results, all of them or none."""
        fresh = {name: result for name, result in results.items() if result.folder != self.root}
        moving = {path: r.folder / path for r in fresh.values() for path in r.record.files}
        records = {
            name: result.record if name in fresh else result.record.without(moving)
            for name, result in sorted(results.items())
        }
        manifest = Manifest(notebooks=records)
        self.check_writable([*moving, CODEBOOK_PATH])

        outgoing = self.new_work_folder()
        for part in ("data", "figures", "notebooks"):
            (outgoing / part).mkdir()
        for path, source in moving.items():
            shutil.copyfile(source, outgoing / path)
        (outgoing / CODEBOOK_PATH).write_bytes(codebook(manifest).encode())
        manifest.codebook_sha256 = file_hash(outgoing / CODEBOOK_PATH)
        (outgoing / MANIFEST_PATH).write_bytes(manifest.model_dump_json(indent=1).encode() + b"\n")
        outgoing.rename(self.state / "outgoing")
        self._deliver()
        for name in fresh:
            self._unstage(name)

    def check_writable(self, paths: Collection[str]) -> None:
        """Refuse if writing ``paths`` would lose a file, or land outside the folder."""
        ours = Manifest.read(self.root).files
        for relative in paths:
            path = self.root / relative
            if path.resolve() != path:
                raise InputError(f"{path} is reached by a link, and could lie outside the folder")
            if path.parent.is_file():
                raise InputError(f"{path.parent} is a file, where the results need a folder")
            if not path.exists() or self._is_disposable(path):
                continue
            if relative not in ours or not path.is_file():
                raise InputError(f"raresum did not make {path}: move it away, or change --out")
            if not (self._force or has_hash(path, ours[relative])):
                raise InputError(f"{path} was edited: move it away, or let --force replace it")

    def _deliver(self) -> None:
        outgoing = self.state / "outgoing"
        if (outgoing / MANIFEST_PATH).exists():
            kept = Manifest.read(outgoing).files
            for relative, sha in Manifest.read(self.root).files.items():
                if relative not in kept and has_hash(self.root / relative, sha):
                    (self.root / relative).unlink()
            for relative in [*kept, MANIFEST_PATH]:
                if (outgoing / relative).exists():
                    (self.root / relative).parent.mkdir(exist_ok=True)
                    (outgoing / relative).replace(self.root / relative)
        shutil.rmtree(outgoing, ignore_errors=True)

    def _unstage(self, name: str) -> None:
        staged = self.state / "staged" / name
        if staged.exists():
            staged.rename(self.new_work_folder() / name)


def _refuse_a_foreign_lock(path: Path) -> None:
    """On a disk without ``flock`` the lock is a file that names a process and its host. Whether
    a process on another host still lives cannot be known, so the wait might never end."""
    if len(holder := _holder(path)) < 2:
        return
    # Only filelock knows how it names this host, which in a container has a suffix.
    with SoftFileLock(ours := path.with_name(uuid4().hex)):
        here = _holder(ours)
    if holder[1] != here[1]:
        raise InputError(
            f"process {holder[0]} on {holder[1]} has locked this folder: "
            f"wait for that run, or if it has ended, delete {path}"
        )


def _holder(lock: Path) -> list[str]:
    with suppress(OSError):
        return lock.read_text(encoding="utf-8", errors="replace").split()
    return []
