"""Running k2r, which reads the inputs and writes the stores."""
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any


class Failure(Exception):
    """Ends the program with a message. The status is 1, or 2 for wrong usage."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Outcome:
    status: int
    messages: list[str]
    value: Any  # the standard output, or what a worker made

    def checked(self, context: str = "") -> Any:
        if self.status == 0:
            return self.value
        message = "\n".join(line.removeprefix("k2r: ") for line in self.messages)
        raise Failure(context + (message or f"k2r ended with status {self.status}"), 2 if self.status == 2 else 1)

    def shown(self) -> Any:
        value = self.checked()
        sys.stderr.writelines(line + "\n" for line in self.messages)
        return value


@dataclass(frozen=True)
class K2r:
    """The program and the directory to run it in, which are the same on every machine."""

    program: str
    directory: str

    def run(self, *arguments: str) -> Outcome:
        try:
            done = subprocess.run(
                [self.program, *arguments], cwd=self.directory, stdin=subprocess.DEVNULL, capture_output=True
            )
        except OSError as error:
            return Outcome(1, [f"{os.uname().nodename} cannot run k2r: {error}"], None)
        return Outcome(done.returncode, done.stderr.decode(errors="replace").splitlines(), done.stdout)


def find_k2r(choice: "str | None") -> K2r:
    beside = str(Path(sys.argv[0]).resolve().with_name("k2r"))
    found = shutil.which(choice) if choice else shutil.which(beside) or shutil.which("k2r")
    if not found:
        raise Failure(f"{choice} is not a program" if choice else "k2r is not on PATH; name it with --k2r")
    return K2r(os.path.abspath(found), os.getcwd())
