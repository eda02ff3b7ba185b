"""What pyproject.toml cannot say: `backends/` installs under another name, and has libraries to build."""

import os
import runpy
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

sys.path.insert(0, str(Path(__file__).resolve().parent))  # for `mcmcphy.system`, which needs no dependency
compiler = runpy.run_path("backends/native/compiler.py")
cuda = runpy.run_path("backends/native/cuda/compiler.py")
CPU, GPU = "cpu", "gpu"


class BuildLibrary(build_ext):
    """Builds plain shared libraries for cffi, not Python modules. The install succeeds without them."""

    def get_ext_filename(self, fullname: str) -> str:
        *package, name = fullname.split(".")
        return str(Path(*package, (cuda if name == GPU else compiler)["LIBRARY_NAME"]))

    def build_extension(self, extension: Extension) -> None:
        library = Path(self.get_ext_fullpath(extension.name))
        library.unlink(missing_ok=True)
        (self._build_gpu if extension.name.endswith(GPU) else self._build_cpu)(library)

    def _build_gpu(self, library: Path) -> None:
        if cuda["find_nvcc"]() and not os.environ.get("MCMCPHY_NO_CUDA"):
            try:
                cuda["build_library"](library, quick=True)
            except (cuda["BuildError"], OSError) as error:
                print(f"warning: the cuda backend was not built: {error}", file=sys.stderr)

    def _build_cpu(self, library: Path) -> None:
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
    ext_modules=[
        Extension(f"mcmcphy_backends.native.{name}", sources=[], optional=True) for name in (CPU, GPU)
    ],
    cmdclass={"build_ext": BuildLibrary},
)
