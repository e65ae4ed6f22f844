"""The text of the function that is being staged. One is written at a time."""

from dataclasses import dataclass, field
from itertools import count


@dataclass
class Writer:
    lines: list[str] = field(default_factory=list)
    entry: list[str] = field(default_factory=list)  # stack slots, which must come first
    outside: dict[str, None] = field(default_factory=dict)  # declarations and constants
    allocations: list[str] = field(default_factory=list)
    slopes: int = 0  # that new working memory has room for
    numbers: "count[int]" = field(default_factory=count)

    def reset(self) -> None:
        vars(self).update(vars(Writer()))

    def name(self) -> str:
        return f"%v{next(self.numbers)}"

    def value(self, instruction: str) -> str:
        self.lines.append(f"{(name := self.name())} = {instruction}")
        return name

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def label(self, name: str) -> None:
        self.lines.append(f"{name[1:]}:")

    def call(self, result: str, function: str, *arguments: tuple[str, str]) -> str:
        """Each argument is a type and a value."""
        self.outside[f"declare {result} @{function}({', '.join(kind for kind, _ in arguments)})"] = None
        call = f"call {result} @{function}({', '.join(map(' '.join, arguments))})"
        if result != "void":
            return self.value(call)
        self.do(call)
        return ""

    def function(self, name: str, vector_bits: int) -> str:
        for pointer in self.allocations:
            self.call("void", "free", ("ptr", pointer))
        head = f'define i32 @{name}(ptr %words) nounwind "min-legal-vector-width"="{vector_bits}" {{'
        return "\n".join([*self.outside, head, *self.entry, *self.lines, "ret i32 0", "failed:", "ret i32 1", "}"])


code = Writer()
