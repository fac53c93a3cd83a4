"""The checkpoint file, format version 2.

Two lines of JSON. The first has ``format``, ``version``, ``kind`` and the ``sha256`` of the
second, which has ``identity`` (what the run was of) and ``data``, both encoded by `encoding`.
"""

import hashlib
import json
import os
import pickle
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from .._common.inputs.arguments import describe
from .comparison import Identity
from .encoding import Pickles, decode, encode

SECONDS_BETWEEN_SAVES = 10.0

_FORMAT = "stlam_opt checkpoint"
_VERSION = 2


def names_a_folder(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).endswith(("/", os.sep))


class Checkpoint:
    """The file of one run, which holds it for as long as it is inside ``with``."""

    def __init__(self, path: str | os.PathLike[str], identity: Identity, pickles: Pickles) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {describe(path)}")
        self.name = os.fspath(path)
        self.identity = identity
        self._pickles = pickles
        # Resolved now, in case the objective changes the working directory.
        self._path = Path(path).expanduser().resolve()
        self._has_warned = False
        if not self._path.is_file() and (self._path.exists() or names_a_folder(path)):
            raise self.refusal("is not a regular file")
        try:
            probe = self._beside(f"{secrets.token_hex(4)}.tmp")
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise self.refusal(f"cannot be written ({error.strerror})") from error

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout  # slow to import

        # The system drops this kind of lock with its process, however that ends.
        self._lock = FileLock(self._beside("lock"), thread_local=False, fallback_to_soft=False)
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise self.refusal("is in use by another run") from None
        except (OSError, NotImplementedError) as error:
            message = (
                f"checkpoint '{self.name}' cannot be locked, so let no other run use it: {error}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return self

    def __exit__(self, *exception: Any) -> None:
        with suppress(OSError):  # Windows refuses, and there the release does it
            os.unlink(self._lock.lock_file)
        self._lock.release()

    def load(self) -> dict[str, Any] | None:
        """The saved data, or None if there is no file yet. Take it apart inside `reading`."""
        try:
            with self._path.open("rb") as file:
                header = self._read_header(file.readline(1000))
                body = file.read().rstrip(b"\r\n")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self.refusal(f"cannot be read ({error.strerror})") from error
        if hashlib.sha256(body).hexdigest() != header.get("sha256"):
            raise self.refusal("is damaged: its contents do not match their checksum")
        if header.get("kind") != self.identity.kind:
            raise self.refusal(
                f"is from a {header.get('kind')} run, not a {self.identity.kind} run"
            )
        with self.reading():
            saved = json.loads(body)
            names = self.identity.differences(saved["identity"], header["version"])
            described = [self.identity.describe(name, saved["identity"]) for name in names]
        if names:
            reason = f"is from a different run: it had another {' and another '.join(described)}"
            raise self.refusal(reason + "".join(self.identity.hints.get(n, "") for n in names))
        with self.reading():
            return dict(decode(saved["data"], self._pickles))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Whatever goes wrong inside means that the saved data has the wrong shape."""
        try:
            yield
        except (pickle.UnpicklingError, ImportError) as error:
            raise self.refusal(f"holds an object that is not rebuilt here ({error})") from error
        except Exception as error:
            raise self.refusal(f"is damaged: its data has the wrong shape ({error!r})") from error

    def save(self, data: dict[str, Any]) -> None:
        """Replace the file atomically. A failure warns once, and leaves the last file whole."""
        scratch = self._beside(f"{secrets.token_hex(4)}.tmp")
        try:
            body = json.dumps({"identity": self.identity.as_saved(), "data": encode(data)}).encode()
            header = {"format": _FORMAT, "version": _VERSION, "kind": self.identity.kind}
            header["sha256"] = hashlib.sha256(body).hexdigest()
            with scratch.open("wb") as file:
                file.writelines([json.dumps(header).encode(), b"\n", body, b"\n"])
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, self._path)
        except Exception as error:
            self.warn_of_failure(error)
        finally:
            if os.path.exists(scratch):
                scratch.unlink()

    def warn_of_failure(self, error: Exception) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"checkpoint '{self.name}' could not be saved; the run goes on: {error!r}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint '{self.name}' {reason}. Choose another path.")

    def _read_header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise self.refusal("is damaged, or is not a stlam_opt checkpoint")
        if header.get("version") not in (1, _VERSION):
            raise self.refusal(
                f"has format version {header.get('version')!r}, and this release of stlam_opt "
                f"reads up to version {_VERSION}"
            )
        return header

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f".{self._path.name}.{suffix}")
