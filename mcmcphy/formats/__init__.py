"""The syntax of files: text in, plain records out, and back.

A *source* is a decoded file or option, and a *place* is a position in one. A NEXUS *command* holds *settings*.

Nothing here decides what an analysis is; `setup` does. Every error names its place, its cause and a remedy.
"""
