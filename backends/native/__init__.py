"""The `native` backend: C kernels on the processor's widest vectors."""

from mcmcphy_backends.native.compiler import LIBRARY_NAME
from mcmcphy_backends.native.wrapper import FOLDER, LibraryPlugin

plugin = LibraryPlugin(
    FOLDER / LIBRARY_NAME,
    missing="no working C compiler was found at install, so Numba will serve; "
    "for more speed, install GCC or Clang and then reinstall mcmcphy with --no-cache-dir",
)
