"""The one owner of the likelihood: what is cached, what a backend can do, and the sum over blocks.

A *partial* is the likelihood of a subtree, given the state at its top. A *backend* is a plug-in whose *instances* hold
numbered buffers of partials, and a *batch* is one request to an instance.

Only this folder builds batches. No likelihood depends on what happened to be cached.
"""
