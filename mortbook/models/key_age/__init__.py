"""The key-age model. ``regression`` finds the key ages and the slopes, and ``heteroscedasticity`` tests them."""

from mortbook.models.key_age.model import KeyAge, KeyAgeFit

__all__ = ["KeyAge", "KeyAgeFit"]
