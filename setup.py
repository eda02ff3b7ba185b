"""What pyproject.toml cannot say: `backends/` installs under another name."""

from setuptools import find_packages, setup

setup(
    packages=[
        *find_packages(include=["mcmcphy", "mcmcphy.*"]),
        "mcmcphy_backends",
        *(f"mcmcphy_backends.{name}" for name in find_packages("backends")),
    ],
)
