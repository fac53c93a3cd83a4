"""What a run is of, and whether a file is of the same."""

import hashlib
import json
import sys
from collections.abc import Callable, Container, Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

from . import version_1
from .encoding import encode
from .identity import digest, part_digests

_PYTHON = sys.implementation.cache_tag
_MOST_NAMED = 5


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
    once_saved_as: dict[str, Any] = field(default_factory=dict)  # objects, in earlier releases
    unchanging: tuple[str, ...] = ()  # objects that no run changes
    details: dict[str, dict[str, Any]] = field(default_factory=dict)  # of objects, for refusals

    def __post_init__(self) -> None:
        self._parts = {name: part_digests(value) for name, value in self.objects.items()}
        self._details = {
            name: {key: digest(value).partition(":")[0] for key, value in parts.items()}
            for name, parts in self.details.items()
        }
        self.saved_limits = self.limits

    def twin(self) -> Self:
        """To compare with another file, without digesting the objects again."""
        twin = copy(self)
        twin._parts = dict(self._parts)
        return twin

    def as_saved(self) -> dict[str, Any]:
        extras = {"python": _PYTHON} | ({"details": self._details} if self._details else {})
        return self._parts | self._encoded_settings() | self.limits | extras

    def describe(self, name: str, saved: dict[str, Any]) -> str:
        """A name on which a file disagrees, with the parameters in it that do."""
        ours = self._details.get(name, {})
        theirs = saved.get("details", {}).get(name)
        keys = (
            sorted({key for key, _ in ours.items() ^ theirs.items()}) if theirs is not None else []
        )
        return f"{name} (see {', '.join(keys[:_MOST_NAMED])})" if keys else name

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
            if name in self.unchanging:
                continue
            self._keep_only(name, self._parts[name].items() & part_digests(value).items())

    def _agrees(self, name: str, saved: dict[str, Any], version: int) -> bool:
        if name not in saved:
            return True
        earlier_form = self.once_saved_as.get(name, self.objects[name])
        if version == 1:
            return saved[name] == self.old_digest(earlier_form)
        ours = self._parts[name]
        theirs = saved[name]
        python = saved["python"]
        if _includes(ours, theirs, python):
            self._keep_only(name, {(path, ours.get(path)) for path in theirs})
            return True
        return name in self.once_saved_as and _includes(part_digests(earlier_form), theirs, python)

    def _keep_only(self, name: str, items: Container[tuple[str, str | None]]) -> None:
        self._parts[name] = dict(item for item in self._parts[name].items() if item in items)

    def _encoded_settings(self) -> dict[str, Any]:
        return {name: encode(value) for name, value in self.settings.items()}


def _includes(ours: dict[str, str], theirs: dict[str, str], python: str) -> bool:
    if python != _PYTHON:  # bytecode differs anyway
        ours, theirs = ({p: d.partition(":")[0] for p, d in x.items()} for x in (ours, theirs))
    return theirs.items() <= ours.items()
