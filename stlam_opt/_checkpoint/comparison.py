"""What a run is of, and whether a file is of the same."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from . import version_1
from .encoding import encode
from .identity import part_digests

_PYTHON = sys.implementation.cache_tag


@dataclass
class Identity:
    """All three dicts have names that a user would know, such as "x0" and "cv".

    A file must agree on the names that it has, except that a limit may have grown.
    """

    kind: str  # the front end
    objects: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)  # plain data
    limits: dict[str, Any] = field(default_factory=dict)  # numbers or None
    old_digest: Callable[[Any], str] = version_1.fingerprint  # of the objects, in version 1
    hints: dict[str, str] = field(default_factory=dict)  # for a file that differs in a name

    def __post_init__(self) -> None:
        self._parts = {name: part_digests(value) for name, value in self.objects.items()}
        self.saved_limits = self.limits

    def as_saved(self) -> dict[str, Any]:
        return self._parts | self._encoded_settings() | self.limits | {"python": _PYTHON}

    def short_digest(self, names: Iterable[str]) -> str:
        """Of some of the objects, to name a file by."""
        text = json.dumps({name: self._parts[name] for name in names}, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    def differences(self, saved: dict[str, Any], version: int) -> list[str]:
        """The names on which a file disagrees."""
        self.saved_limits = {name: saved[name] for name in self.limits}
        names = [name for name in self.objects if not self._agrees(name, saved, version)]
        names += [
            name
            for name, value in self._encoded_settings().items()
            if json.dumps(saved.get(name, value)) != json.dumps(value)
        ]
        return names + [
            name
            for name, limit in self.limits.items()
            if saved[name] != limit and (None in (saved[name], limit) or not saved[name] < limit)
        ]

    def forget_what_changed(self) -> None:
        """What the run itself has changed, such as a cache, tells no problem from another."""
        for name, value in self.objects.items():
            self._keep_only(name, self._parts[name].items() & part_digests(value).items())

    def _agrees(self, name: str, saved: dict[str, Any], version: int) -> bool:
        if name not in saved:
            return True
        if version == 1:
            return saved[name] == self.old_digest(self.objects[name])
        ours, theirs = self._parts[name], saved[name]
        self._keep_only(name, {(path, ours.get(path)) for path in theirs})
        if saved["python"] != _PYTHON:  # bytecode differs anyway
            ours, theirs = ({p: d.partition(":")[0] for p, d in x.items()} for x in (ours, theirs))
        return theirs.items() <= ours.items()

    def _keep_only(self, name: str, items: Any) -> None:
        self._parts[name] = dict(item for item in self._parts[name].items() if item in items)

    def _encoded_settings(self) -> dict[str, Any]:
        return {name: encode(value) for name, value in self.settings.items()}
