"""Decode request bodies.

orjson reads what is strict JSON, and the standard library's slower decoder reads the rest. That one takes NaN
and 1e999, so that the refusal can name their field, and it can stop after one value. A batch is read a few
entries at a time: it never exists as Python objects all at once, and the interpreter lock is never held for
long.
"""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
import orjson

from app.guards.limits import MAX_DEPTH, MAX_ENTRIES, MAX_QUERY_BYTES
from app.problems import Refusal, unprocessable

_decode_value = json.JSONDecoder().raw_decode
_NEXT_TOKEN = re.compile(r"[^ \t\r\n]")
_SEPARATOR = re.compile(r"[ \t\r\n]*+,[ \t\r\n]*+(?=.)", re.DOTALL)
_BETWEEN_OBJECTS = re.compile(r"\}(?=[ \t\r\n]*+,[ \t\r\n]*+\{)")
_RUN = 32_768  # characters
_MAX_FIELDS = 32

Decoder = msgspec.json.Decoder[Any]


def _invalid_json(reason: str) -> Refusal:
    return unprocessable("body", "invalid_json", f"must be a JSON object in UTF-8 ({reason})")


def _too_deep() -> Refusal:
    return unprocessable("body", "too_deep", f"may be nested at most {MAX_DEPTH} levels deep")


def _undecodable(error: ValueError | RecursionError, offset: int = 0) -> Refusal:
    if isinstance(error, RecursionError):
        return _too_deep()
    if isinstance(error, json.JSONDecodeError):
        return _invalid_json(f"it breaks off at character {offset + error.pos + 1:,}")
    return _invalid_json("it is not UTF-8" if isinstance(error, UnicodeError) else "a number is too long")


def check_depth(value: object, outside: int = 0) -> None:
    """Refuse a value that, within `outside` enclosing levels, is nested past the limit."""
    level = [value]
    for _ in range(MAX_DEPTH - outside):
        level = [
            item
            for inner in level
            if isinstance(inner, (dict, list))
            for item in (inner.values() if isinstance(inner, dict) else inner)
        ]
        if not level:
            return
    if any(isinstance(item, (dict, list)) for item in level):
        raise _too_deep()


def decode(body: bytearray) -> dict[str, object]:
    """A small body, all at once."""
    try:
        value = orjson.loads(body)
    except orjson.JSONDecodeError:
        value = _leniently(body)
    if body.count(b"[") + body.count(b"{") > MAX_DEPTH:
        check_depth(value)
    if not isinstance(value, dict):
        raise _invalid_json("it is not an object")
    return value


def _leniently(body: bytearray) -> object:
    try:
        return json.loads(body.decode().removeprefix("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise _undecodable(error) from None


class Listing:
    """A body of the form {name: [entry, …], other fields}, read through a window of bounded size.

    `fields` is complete once `entries()` has been exhausted. It holds an empty list for `name`.
    """

    def __init__(self, body: bytearray, name: str, usual: Decoder | None = None) -> None:
        """`usual` reads entries of the usual form into records, far quicker than into dicts."""
        self.fields: dict[str, object] = {}
        self._readers = [usual.decode, orjson.loads] if usual else [orjson.loads]
        self._body, self._name = body, name
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")()
        self._taken = 0  # bytes of the body that have been decoded
        self._text = ""
        self._at = 0  # the position in the window
        self._dropped = 0  # characters before the window
        self._refill_at = -1  # past this position, a whole entry may no longer be in the window
        self._singly_until = 0  # characters of the body, up to which no run is to be tried

    def entries(self) -> Iterator[object]:
        return chain.from_iterable(self._runs())

    def _runs(self) -> Iterator[list[object]]:
        self._expect("{")
        more = self._peek() != "}"
        if not more:
            self._expect("}")
        while more:
            if self._peek() != '"':
                raise self._broken()
            key = str(self._value())
            self._expect(":")
            if key in self.fields or len(self.fields) == _MAX_FIELDS:
                raise _invalid_json("it repeats a field, or has too many")
            if self._peek() == "[" and key == self._name:
                self.fields[key] = []
                yield from self._array()
            else:
                self.fields[key] = self._value()
                check_depth(self.fields[key], outside=1)
            more = self._expect(",}") == ","
        if self._peek():
            raise self._broken()

    def _array(self) -> Iterator[list[object]]:
        self._expect("[")
        if self._peek() == "]":
            self._expect("]")
            return
        count = 0
        while count < MAX_ENTRIES:
            run = self._run() or [self._value()]
            if (count := count + len(run)) > MAX_ENTRIES:
                break
            yield run
            if separator := _SEPARATOR.match(self._text, self._at):
                self._at = separator.end()
            elif self._expect(",]") == "]":
                return
            else:
                self._peek()
        raise unprocessable(self._name, "too_many_entries", f"may hold at most {MAX_ENTRIES:,} entries")

    def _run(self) -> list[object]:
        """Some entries at once; or none, where they have to be read one by one.

        The run's end is a guess. One inside an entry leaves a bracket or a quote open, so it fails to decode.
        """
        if self._dropped + self._at < self._singly_until:
            return []
        if self._at > self._refill_at:
            self._refill()
        end = self._at + MAX_QUERY_BYTES
        if cut := _BETWEEN_OBJECTS.search(self._text, self._at + _RUN, end):
            end = cut.end()
            for read in self._readers:
                with suppress(orjson.JSONDecodeError, msgspec.DecodeError, RecursionError):
                    run: list[object] = read(f"[{self._text[self._at : end]}]")
                    self._at = end
                    return run
        self._singly_until = self._dropped + end
        return []

    def _value(self) -> object:
        if self._at > self._refill_at:
            self._refill()
        start = self._at
        try:
            value, self._at = _decode_value(self._text, start)
        except (ValueError, RecursionError) as error:
            if isinstance(error, json.JSONDecodeError) and self._cut_short(error, start):
                raise self._too_large() from None
            raise _undecodable(error, self._dropped) from None
        if self._at - start > MAX_QUERY_BYTES:
            raise self._too_large()
        return value

    def _cut_short(self, error: json.JSONDecodeError, start: int) -> bool:
        """Whether a value failed only because it runs past the window."""
        endless_string = error.msg.startswith("Unterminated") and self._taken < len(self._body)
        return endless_string or error.pos - start > MAX_QUERY_BYTES

    def _refill(self) -> None:
        self._text, self._dropped, self._at = self._text[self._at :], self._dropped + self._at, 0
        while len(self._text) < 2 * MAX_QUERY_BYTES and self._taken < len(self._body):
            piece = self._body[self._taken : self._taken + MAX_QUERY_BYTES]
            self._taken += len(piece)
            try:
                self._text += self._decoder.decode(piece, final=self._taken == len(self._body))
            except UnicodeError as error:
                raise _undecodable(error) from None
        margin = MAX_QUERY_BYTES + 1 if self._taken < len(self._body) else 0
        self._refill_at = len(self._text) - margin

    def _peek(self) -> str:
        """Move to the next character that is not white space and return it; "" at the end."""
        while not (token := _NEXT_TOKEN.search(self._text, self._at)):
            self._at = len(self._text)
            if self._taken == len(self._body):
                return ""
            self._refill()
        self._at = token.start()
        return token[0]

    def _expect(self, characters: str) -> str:
        found = self._peek()
        if not found or found not in characters:
            raise self._broken()
        self._at += 1
        return found

    def _broken(self) -> Refusal:
        return _invalid_json(f"it breaks off at character {self._dropped + self._at + 1:,}")

    def _too_large(self) -> Refusal:
        return Refusal(413, "body_too_large", f"One entry may take at most {MAX_QUERY_BYTES:,} characters.")
