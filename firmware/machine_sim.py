"""Stands in for `machine` on an interpreter that has no pins."""

pins: dict[int, "Pin"] = {}


class Pin:
    IN = 0
    OUT = 1

    def __init__(self, number: int, mode: int = IN, value: int = 0) -> None:
        self.level = value
        pins[number] = self

    def value(self, level: int = -1) -> int:
        if level >= 0:
            self.level = level
        return self.level
