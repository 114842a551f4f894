"""Turns the bytes of a user's file into text."""

from bs4 import UnicodeDammit


def decoded(content: bytes) -> str:
    """Return a file's text, in the encoding that its byte order mark names, or else UTF-8, or else Windows-1252."""
    return UnicodeDammit(content, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
