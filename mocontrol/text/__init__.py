"""Reading what people type and save, and writing for them."""

from mocontrol.text.files import read_text, read_toml
from mocontrol.text.values import (
    broken_rule,
    given_path,
    identifier,
    items,
    number,
    seeds_from,
    whole_number,
)
from mocontrol.text.words import counted, shell_word

__all__ = [
    "broken_rule",
    "counted",
    "given_path",
    "identifier",
    "items",
    "number",
    "read_text",
    "read_toml",
    "seeds_from",
    "shell_word",
    "whole_number",
]
