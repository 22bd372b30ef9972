"""How far one transient run has got, and what it has found."""

import copy
from dataclasses import dataclass, field, replace

from femheat.arrays import Array
from femheat.results.peaks import Moment
from femheat.results.trace import Trace
from femheat.solvers.time.transient import Progress
from femheat.values.keys import Flat


@dataclass
class Track:
    """The lists have an entry for each output, and only grow."""

    progress: Progress = field(default_factory=Progress)
    outputs: int = 0
    rows: list[Array] = field(default_factory=list)  # of the history
    samples: list[Array] = field(default_factory=list)  # of the field, to compare with another run's
    # Of the peaks, once the run has ended: their fields, and by how much each may be too low.
    moments: list[Moment] = field(default_factory=list)
    unseen: Flat = field(default_factory=dict)
    trace: Trace = field(default_factory=Trace)

    def frozen(self) -> "Track":
        """As it is now, but for entries that the lists get beyond `outputs`."""
        parts = {name: copy.copy(getattr(self.progress, name)) for name in ("clock", "ledger", "warnings", "arrays")}
        return replace(self, progress=replace(self.progress, **parts), trace=Trace(self.trace.rows))
