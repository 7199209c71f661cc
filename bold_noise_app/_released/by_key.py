"""Records that release 0.1.0 had as dicts are still read by key, and taken as dicts."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, Self


class ReadByKey(Mapping[str, Any]):
    """Makes a dataclass look like its JSON."""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)  # type: ignore[call-overload]

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        return cls(**content)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The record, from itself or from a dict."""
        return given if isinstance(given, cls) else cls.from_json(given)

    def __getitem__(self, key: str) -> Any:
        return self.as_json()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.as_json())

    def __len__(self) -> int:
        return len(self.as_json())
