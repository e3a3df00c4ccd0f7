"""The progress of several stages, told as that of one."""

from dataclasses import dataclass

from markovinv.catalog._running import ItemsDone

# The work of each stage, in units of one past plan.
CURVES = 2
ROWS = 4
RIVALS = 8


@dataclass
class Meter:
    progress: ItemsDone | None
    """It is told the thousandths that are done."""
    total: int
    done: int = 0

    def stage(self, work: int) -> ItemsDone:
        before = self.done
        self.done += work

        def tell(done: int, total: int) -> None:
            if self.progress:
                self.progress(int(1000 * (before + work * done / total) / self.total), 1000)

        return tell
