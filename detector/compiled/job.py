"""What machine code is entered with."""

from detector.compiled.state import State, compiled, state


@state
class Job(State):
    """A loop over rows, with all that it works on."""

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        """Returns how far it came, and whether something is due there that it can't do."""
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        """About how many multiplications `run` takes."""
        raise NotImplementedError
