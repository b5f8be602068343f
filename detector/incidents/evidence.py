"""The paper's rule, that a statistic above the threshold is an alarm, and the runs of alarms."""

from detector.compiled import State, compiled, derived, state

# A running mean that alarms again mostly repeats its evidence, and so counts for less.
REPEATED = 0.125


@state
class Evidence(State):
    """The last `run` samples alarmed, and are worth `weight` independent alarms.

    Or the last `quiet` samples were well below the threshold. `judged` and `alarms` count all.
    A sample `is_mute` if it lacks the slow sensor that the alarms are put down to: it neither adds
    to their run nor ends it.
    """

    run: int = 0
    weight: float = 0.0
    quiet: int = 0
    judged: int = 0
    alarms: int = 0
    is_mute: bool = derived(False)
    on_delay: int = derived(1)
    deadband: float = derived(0.0)
    spike: float = derived(1.0)

    def configure(self, on_delay: int, deadband: float, spike: float) -> None:
        self.on_delay, self.deadband, self.spike = on_delay, deadband, spike

    @compiled
    def advance(self, score: float, smoothed: bool, is_mute: bool) -> None:
        self.judged, self.alarms, self.is_mute = self.judged + 1, self.alarms + (score > 1), is_mute
        if is_mute:
            return
        if score > 1:
            self.run += 1
            self.weight += REPEATED if smoothed and self.run > 1 else 1.0
        else:
            self.run, self.weight = 0, 0.0
        self.quiet = self.quiet + 1 if score <= 1 - self.deadband else 0

    @compiled
    def is_persistent(self, score: float) -> bool:
        """A healthy stream alarms every so often, but seldom several times in a row or far out."""
        return not self.is_mute and (self.weight >= self.on_delay or score > self.spike)

    def restart(self) -> None:
        self.run, self.weight, self.quiet = 0, 0.0, 0
