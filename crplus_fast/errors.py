"""What the library says when it doubts a number, and when it declines to give one."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

#: Options by their keywords, with values as a user would type them. True is a bare flag, and a
#: list is a flag that is repeated.
Remedy: TypeAlias = Mapping[str, str | bool | list[str]]


class Notice(str):
    """A warning, or the message of an error: a string that a program can also act on.

    Parameters
    ----------
    code
        The name of this kind of notice. It stays the same in every release, as the text may not.
    text
        What a person reads. It spells each remedy as flags.
    *remedies
        The options that would settle the matter, the likeliest first.

    Attributes
    ----------
    code
        As given.
    remedies
        As given.
    """

    code: str
    remedies: tuple[Remedy, ...]

    def __new__(cls, code: str, text: str, *remedies: Remedy) -> Notice:
        notice = super().__new__(cls, text)
        notice.code, notice.remedies = code, remedies
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, str(self), *self.remedies)

    @property
    def remedy(self) -> dict[str, Any]:
        """The likeliest remedy, as keywords of `crplus.run`. It is empty if there is none."""
        return dict(self.remedies[0]) if self.remedies else {}

    def reworded(self, text: str) -> Notice:
        """The same notice in other words, such as with a file's name in front.

        Parameters
        ----------
        text
            The new text.
        """
        return Notice(self.code, text, *self.remedies)


class _Refusal(Exception):
    """An error whose message may be a `Notice`."""

    _usual_code: str

    @property
    def notice(self) -> Notice:
        """The message, with its code and remedies."""
        if self.args and isinstance(self.args[0], Notice):
            return self.args[0]
        return Notice(self._usual_code, str(self))

    @property
    def code(self) -> str:
        """The name of this kind of error."""
        return self.notice.code

    @property
    def remedy(self) -> dict[str, Any]:
        """The options that would settle it, as keywords. It is empty if there are none."""
        return self.notice.remedy


class InputError(_Refusal, ValueError):
    """The input is invalid, ambiguous or past a limit. The message names where and why."""

    _usual_code = "bad-input"


class NeedsSimulationError(InputError):
    """The input is valid, but its factors need more than two levels of quadrature."""


class NumericalError(_Refusal, ArithmeticError):
    """The chosen method cannot give this figure accurately. The message names one that can."""

    _usual_code = "inaccurate"


def no_effect(what: str, why: str) -> Notice:
    """The warning about an option that was given and not used. `why` ends the sentence."""
    return Notice("unused-option", f"{what} has no effect{why}")


def flag(keyword: str) -> str:
    """An option's name in a shell."""
    return "--" + keyword.replace("_", "-")


def as_flags(remedy: Remedy) -> str:
    """Options as they would be typed in a shell."""
    words = []
    for keyword, value in remedy.items():
        if isinstance(value, bool):
            words.append(flag(keyword))
            continue
        for text in [value] if isinstance(value, str) else value:
            words += [flag(keyword), shell_word(text)]
    return " ".join(words)


def shell_word(text: str) -> str:
    """`text`, quoted where needed so that the user's shell passes it on as one argument."""
    if re.fullmatch(r"[\w+=:,./-]+", text):
        return text
    # Double quotes serve cmd.exe, PowerShell and POSIX shells alike, but for a few characters.
    if sys.platform == "win32":
        return '"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", text) + '"'
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
