"""Installing a build on a board, and verifying it there."""

from qea.flash.install import FlashOptions, flash
from qea.flash.receipt import Receipt

__all__ = ["FlashOptions", "Receipt", "flash"]
