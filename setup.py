"""What pyproject.toml cannot say: `backends/` installs under another name, and has a C library to build."""

import runpy
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

compiler = runpy.run_path("backends/native/compiler.py")


class BuildLibrary(build_ext):
    """Builds a plain shared library for cffi, not a Python module. The install succeeds without it."""

    def get_ext_filename(self, fullname: str) -> str:
        return str(Path(*fullname.split(".")).with_name(compiler["LIBRARY_NAME"]))

    def build_extension(self, extension: Extension) -> None:
        library = Path(self.get_ext_fullpath(extension.name))
        library.unlink(missing_ok=True)
        in_checkout = Path("backends/native", library.name)
        if self.editable_mode and compiler["is_current"](in_checkout):
            self.mkpath(str(library.parent))
            self.copy_file(str(in_checkout), str(library))
            return
        try:
            compiler["build_library"](library)
        except compiler["BuildError"] as error:
            print(f"warning: the native backend was not built, so Numba will serve: {error}", file=sys.stderr)


setup(
    packages=[
        *find_packages(include=["mcmcphy", "mcmcphy.*"]),
        "mcmcphy_backends",
        *(f"mcmcphy_backends.{name}" for name in find_packages("backends")),
    ],
    # The sources are installed too: cffi reads the header, and the CUDA library can be built later.
    package_data={"mcmcphy_backends.native": ["*.h", "cpu/*.[ch]"]},
    ext_modules=[Extension("mcmcphy_backends.native.cpu", sources=[], optional=True)],
    cmdclass={"build_ext": BuildLibrary},
)
