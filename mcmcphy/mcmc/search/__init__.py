"""The search for peaks that a run has missed. It happens between rounds, on a spare chain.

- A *scout* is an independent search: a fresh start, heated and then cooled.
- *Home* is where the cold chain has lately been. A split is *firm* if its branch has several changes and the chain
  holds it nearly always or seldom changes it. It is *strange* if the chain has hardly been seen with it.
- A *region* is a connected part in which two trees differ. One that trades firm splits for strange ones is *grafted*
  onto a tree from home, and *visited*: sampled while the rest stands still.
- A visit that *drains* back home, or stays far below it, is dismissed. One that is far higher is adopted. Any other
  has found an *island*, and the leap is taught to cross to it.

Nothing here is a sample of the posterior. It only shapes proposals, restarts the burn-in, and informs the verdict.
"""
