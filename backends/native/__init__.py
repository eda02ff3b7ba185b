"""The `native` backend: C kernels on the processor's widest vectors."""

from mcmcphy_backends.native.compiler import LIBRARY_NAME
from mcmcphy_backends.native.wrapper import FOLDER, LibraryPlugin

__all__ = ["LibraryPlugin"]  # public, for other backends in C

plugin = LibraryPlugin(
    FOLDER / LIBRARY_NAME,
    missing="no working C compiler was found at install, so Numba will serve; "
    "for more speed, install GCC or Clang, then install mcmcphy again with "
    "--force-reinstall --no-deps --no-cache-dir",
)
