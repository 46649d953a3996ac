"""The functions that a `mocontrol.Term` may use, besides operators and `abs`."""

from mocontrol.compiler.functions import clip, exp, maximum, minimum
from mocontrol.compiler.numbers import sqrt, where

__all__ = ["clip", "exp", "maximum", "minimum", "sqrt", "where"]
