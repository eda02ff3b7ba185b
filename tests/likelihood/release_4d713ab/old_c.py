"""Two plug-ins over old_c.c, as release 4d713ab had them written. Never change this file."""

from pathlib import Path

from mcmcphy_backends.native import LibraryPlugin

plugin = LibraryPlugin(Path(__file__).with_name("libold.so"))


class Wrapper:
    """It has only the three methods, so nothing but its instances tells of weighted sums."""

    def availability(self):
        return plugin.availability()

    def memory(self, shape):
        return plugin.memory(shape)

    def create(self, shape):
        return plugin.create(shape)


wrapped = Wrapper()
