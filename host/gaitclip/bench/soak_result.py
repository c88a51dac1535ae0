"""What a soak found, and whether that is a pass."""

from collections import Counter
from dataclasses import dataclass

# Batches in memory and the list of journal files come and go within this.
_HEAP_NOISE_BYTES = 2048


@dataclass(frozen=True)
class Result:
    faults: Counter[str]
    journalled: Counter[str]
    stored: int
    lost: int
    doubled: int
    resent: int
    heap_growth_bytes: int
    least_free_kib: int
    sound: bool
    # Those that the soak made are in `faults`, and the device's own log of them is expected.
    other_faults: tuple[str, ...] = ()
    heap_needed_bytes: int = 0
    heap_bytes: int = 0
    radio_crowded: bool = False
    recording: bool = True

    @property
    def passed(self) -> bool:
        troubled = self.other_faults or self.journalled["loss"] or self.radio_crowded
        troubled = troubled or not (self.sound and self.recording)
        growing = self.heap_growth_bytes > _HEAP_NOISE_BYTES
        return bool(self.stored) and not (self.lost or self.doubled or troubled or growing)

    def __str__(self) -> str:
        return "\n".join(
            (
                f"Faults made:  {_listed(self.faults)}",
                f"Journalled:   {self.journalled.total()} ({_listed(self.journalled)})",
                f"Stored:       {self.stored}; {self.resent} more were resent and stored once",
                f"Lost:         {self.lost}",
                f"Doubled:      {self.doubled}",
                f"Other faults: {'; '.join(self.other_faults) or 'none'}",
                f"At the end:   {'recording' if self.recording else 'NOT RECORDING'}",
                f"Heap needed:  {self.heap_needed_bytes >> 10} of {self.heap_bytes >> 10} KiB; "
                f"the radio's memory was {'TAKEN' if self.radio_crowded else 'left alone'}",
                f"Heap growth:  {self.heap_growth_bytes} bytes",
                f"Flash free:   {self.least_free_kib} KiB at the least",
                f"Validation:   {'sound' if self.sound else 'NOT SOUND'}",
                "PASSED" if self.passed else "FAILED",
            )
        )


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common()) or "none"
