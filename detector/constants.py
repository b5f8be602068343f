"""The constants that decide what is told. Those of the estimator decide only what alarms."""

from detector.times import DAY

# The memory
MEMORY = 56 * DAY  # seconds at the least, so that it holds four of what comes every fortnight
BLOCKS = 32  # that it is cut into: a block is then 3 to 6% of a young stream's age
SHORTEST = 16  # samples, of a new stream's blocks: enough for a range, and soon complete
SIGHTINGS = 3  # blocks that make something routine: twice may be chance
GROSS = 4.0  # times a size, or margins beyond a range: no longer more of the same

# The margin
SHARE = 0.25  # of a range's width: what a person would call clearly outside it
FLOOR = 0.06  # of a channel's range: what lies nearer is the same level
FACTOR = 1.6  # times a step, the noise or a range's width: less than that varies in health
RUN_FACTOR = 2.6  # times a stay, an alarm or a run of them, whose tails are longer
RESOLUTIONS = 2.0  # of a channel's least steps, since rounding alone moves it by one
SPREAD = 0.35  # of the way from the median block to the edge: a long tail will grow
WIDE = 0.2  # times the logarithm of the number of channels, each of which is a chance to err
YOUNG = 1400.0  # samples, at which a margin is doubled: a young stream has not shown all it does
NEWBORN = 12.0  # times the margin at the most, so that a gross fault is told in the warm-up

# The features
BRIEF = 6.0  # samples: a stay, or a run of alarms, that any channel may have
SOON = 32.0  # samples: what follows within them has the same cause; also the span of the noise
SPAN = 128.0  # samples, of the running mean: long enough to average a machine's cycles
MEAN_SHARE = 0.45  # of a mean's range, which rests on few independent values
BANDS = 3  # of a range, each with its own longest stay: off, on, and between
FEWEST_DAYS = 2.0  # before the time of day counts: one to learn it, and one to see it vary
PROFILE = 7.0  # days in the mean of each hour, so that all days of the week are in it
EXPLAINED = 0.8  # of a channel's variance: less, and the others say too little about it
RIDGE = 0.01  # keeps the regression from leaning on the difference of two near twins
EVERY = 4  # samples between two looks at the relations, which cost the square of the channels
LOOKS = 10_000  # that the regression remembers, about a month of minutes
RESTS = 6  # hours that are usually at rest, and were not: more than a late evening takes
HABIT = 28.0  # days over which an hour is known to be at rest
USUALLY = 0.8  # of those days: a flush on one night in five breaks no habit
TRICKLE = 0.005  # of a channel's mean: less is no flow

# Time, and states
TICK = 10.0  # seconds that count as a sample while a value holds: soon enough for a person
STRIDE = 1 / 64  # of a stay, is the longest step: it is told that little late, at little cost
MOST_WORDS = 16  # that a channel's states are known by
STRANGERS = 4.0  # new words in about a week: with more, a channel is text and has no state
SWITCHES = 8.0  # in the mean time between two: enough that a burst by chance does not move it
SWITCH_FACTOR = 2.0  # times as often as ever: less than that varies with the weather

# Totals
FEWEST_RISES = 10  # in a row, which noise all but never gives
RESET = 0.5  # a fall to under this share of the total, and not below 0, is a reset
RISES_PER_RESET = 10  # since a meter that is reset each day may rise only so often in one
RISES_PER_FALL = 100  # since a meter may be corrected now and then, and a level falls often

# The decision
INSIDE = 0.5  # the severity below which a channel is back: less than 1, or it would flap
HOLD = 4.0  # times as long as a channel was out, it may be back and still have the same fault
NOTABLE = 2.4  # the least severity of a repeat: a milder one may only be the edge moving on
DEADBAND = 3.0  # of a channel's usual steps: noise seldom carries it so far back across a limit

# The budget
STEP = 2.7  # times the bar with each notice, so that a restless stream has two or three in a row
REPEAT_STEP = 1.2  # the same for repeats: ten in a row still let a gross fault through
FORGIVEN = 0.3  # notices, each time that a young stream's age doubles and shows it something new
WEEKLY = 1 / 604_800  # notices a second: what a person bears from each of many streams
PER_SAMPLE = 1 / 2000  # notices at the most, as a week is only 168 hourly samples
UNTIMED = 1 / 5000  # notices for a sample that has no time
