"""The Li-Lee model. ``trend`` fits what populations share, and ``model`` adds what each has of its own."""

from mortbook.models.li_lee.model import LiLee, LiLeeFit

__all__ = ["LiLee", "LiLeeFit"]
