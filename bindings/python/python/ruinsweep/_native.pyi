from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, final, type_check_only

__all__ = ["Job", "Memory", "Settings", "main", "solve_qbd", "VERSION"]

VERSION: str

@final
class Memory:
    @type_check_only  # Python shows the slot as a method only from 3.12 on.
    def __buffer__(self, flags: int, /) -> memoryview: ...

@final
class Settings:
    def __new__(
        cls, backend: str, precision: str, tolerance: float, threads: int | None, adapters: Sequence[str]
    ) -> Self: ...

@final
class Job:
    def __new__(
        cls,
        file: str | None,
        tables: Mapping[str, object],
        set: Mapping[str, object],
        settings: Settings,
        output: int | Literal["summary", "indices"] | None,
    ) -> Self: ...
    def wait(self, milliseconds: int) -> list[tuple[str, str, Memory, list[str] | None]] | None: ...
    def progress(self) -> tuple[int, int]: ...
    def take_warnings(self) -> list[str]: ...
    def take_notes(self) -> list[str]: ...
    def close(self) -> None: ...

def solve_qbd(order: int, blocks: Sequence[Any], settings: Settings) -> tuple[Memory, Memory, Memory]: ...
def main(script: str, arguments: Sequence[str]) -> int: ...
