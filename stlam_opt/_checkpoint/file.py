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
from pathlib import Path
from typing import Any

from .._common.inputs import describe
from .encoding import decode, encode
from .identity import digest

SECONDS_BETWEEN_SAVES = 10.0

_FORMAT = "stlam_opt checkpoint"
_VERSION = 2


class Checkpoint:
    """The file of one run. Making one checks that the path can be written.

    ``kind`` names the front end. ``problem`` maps names that a user would know (``"x0"``, ``"cv"``)
    to any objects, and ``settings`` to plain data. A file must agree on each name that it has.
    """

    def __init__(
        self, path: Any, kind: str, problem: dict[str, Any], settings: dict[str, Any]
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {describe(path)}")
        self._name = os.fspath(path)
        # Resolved now, in case the objective changes the working directory.
        self._path = Path(path).expanduser().resolve()
        self._kind = kind
        self._problem, self._settings = problem, settings
        self._identity = self._identify(_VERSION)
        self._has_warned = False
        if self._path.exists() and not self._path.is_file():
            raise self.refusal("is not a regular file")
        try:
            probe = self._scratch_path()
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise self.refusal(f"cannot be written ({error.strerror})") from error

    def load(self) -> dict[str, Any] | None:
        """The saved data, or None if there is no file yet."""
        try:
            with self._path.open("rb") as file:
                header = self._read_header(file.readline(1000))
                body = file.read()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self.refusal(f"cannot be read ({error.strerror})") from error
        body = body.rstrip(b"\r\n")
        if hashlib.sha256(body).hexdigest() != header.get("sha256"):
            raise self.refusal("is damaged: its contents do not match their checksum")
        if header.get("kind") != self._kind:
            raise self.refusal(f"is from a {header.get('kind')} run, not a {self._kind} run")
        saved = json.loads(body)
        different = [
            name
            for name, value in self._identify(header["version"]).items()
            if json.dumps(saved["identity"].get(name, value)) != json.dumps(value)
        ]
        if different:
            raise self.refusal(f"is from a different run: it had another {', '.join(different)}")
        try:
            return decode(saved["data"])
        except (pickle.UnpicklingError, AttributeError, ImportError) as error:
            raise self.refusal(f"holds an object that cannot be rebuilt here ({error})") from error

    def save(self, data: dict[str, Any]) -> None:
        """Replace the file atomically. A failure warns once, and leaves the last file whole."""
        scratch = self._scratch_path()
        try:
            body = json.dumps({"identity": self._identity, "data": encode(data)}).encode()
            header = {"format": _FORMAT, "version": _VERSION, "kind": self._kind}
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
            message = f"checkpoint '{self._name}' could not be saved; the run goes on: {error!r}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint '{self._name}' {reason}. Choose another path.")

    def _identify(self, version: int) -> dict[str, Any]:
        identity = {name: digest(v, version, self._kind) for name, v in self._problem.items()}
        return identity | {name: encode(value) for name, value in self._settings.items()}

    def _read_header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise self.refusal("is damaged, or is not a stlam_opt checkpoint")
        if header.get("version") not in (1, _VERSION):
            raise self.refusal(
                f"has format version {header.get('version')!r}, and this release of stlam_opt "
                f"reads up to version {_VERSION}"
            )
        return header

    def _scratch_path(self) -> Path:
        return self._path.with_name(f".{self._path.name}.{secrets.token_hex(4)}.tmp")
