"""Every number by which a Valsalva strain is found, timed and believed.

Sizes of the pulse and intervals are fractions of their baseline, and a narrowing is 1 less a size.
Windows are in seconds from the start of the strain or from its release, as their names say.
"""

SHORTEST_S, LONGEST_S = 7.0, 60.0
APART_S = 2.0  # strains nearer than this are rivals

# The trends that are searched
GRID_HZ = 4.0
FEWEST_BEATS = 10
SMOOTHING_BEATS = 3
LONGEST_BEAT_S = 1.5
LONGEST_BRIDGE_S = 4.0  # without a usable pulse
MARGIN_S, LEAST_SEEN_S, LEAST_SEEN = 6.0, 2.0, 0.5  # pulses are needed before, within and after

# A tag. A comment is typed while the subject gets ready, or once the operator's hands are free.
TAG_EARLY_S, TAG_LATE_S, PHASE_SLACK_S = 30.0, 15.0, 10.0
CONTRADICTING_COVERAGE = 0.7  # with so much pressure to look at, a tag alone is not enough

# Mouth pressure
MOUTH_HZ, MOUTH_SMOOTHING_S = 50.0, 0.2
MOUTH_ZERO_PERCENTILE = 10.0
LEAST_MOUTH_MMHG = 10.0
SLIP_S = 1.0  # of the lips
MOUTH_SLACK_S = 2.0  # on the shortest and the longest strain

# Steps of blood pressure
STEP_S = 2.0  # chest pressure reaches the arteries within this; reflexes take longer
STEP_LEAD_S = 0.5  # from the beginning of a step to its middle
STEEPEST_FROM_STEP = (-1.25, 1.5)
LEAST_RISE_MMHG, LEAST_FALL_MMHG = 3.0, 4.0
LEAST_OVER_UNREST = 4.0  # both steps together, over the baseline's usual step
EARLIEST_S = 3.0  # of the recording
BASELINE_FROM_START = (-20.0, -1.0)
JUST_BEFORE_START = (-4.0, -1.0)
SQUARE_WAVE_MMHG = 8.0  # each step
SQUARE_WAVE_LIFT = 0.5  # of the smaller step, all through the strain

# The pulse between those steps
EMPTYING_S = 5.0  # from the start until the lungs' store of blood has run out
EMPTIED_FROM_START = (EMPTYING_S, 9.0)
HELD_FROM_S, LAST_S = 7.0, 3.0  # after the start, and before the release
FIRST_FROM_START, SOON_FROM_START = (-1.0, 2.0), (4.0, 7.0)
REFILLED_FROM_RELEASE = (3.0, 11.0)
LEAST_NARROWING, CLEAR_NARROWING = 0.1, 0.15
HELD_PERCENTILE, HELD_SHARE = 80.0, 0.4  # so much of the time, by this share of the narrowing
FIRST_SHARE = 0.5  # of the narrowing, at most, at the start
LEAST_REFILL = 0.12  # of what was lost
LEAST_SCORE_MMHG, CLEAR_SCORE_MMHG = 2.5, 4.0  # the narrowing times both steps
LEAST_PLAUSIBILITY = 0.1  # so that the steps alone rank square waves
TACHYCARDIA = 0.7  # an interval as short as this at once is no reflex
AT_ONCE_FROM_START, PACE_FROM_START = (1.0, 3.0), (-6.0, -1.0)

# The pulse's size alone
NARROW_SIZE, CLEAR_SIZE = 0.75, 0.65  # at its narrowest, and through the strain
USUAL_SIZE_S, SIZE_BASELINE_S = 10.0, 15.0
HALF_NARROW_S, HALF_REFILLED_S = 4.0, 2.0  # after the start, and after the release
FASTEST_UNTIL_S = 2.0  # after the release
FAINT_SPEEDING, CLEAR_SPEEDING = 0.95, 0.87
FAINT_SLOWING, CLEAR_SLOWING = 1.08, 1.3  # of the shortest interval
FALL_FROM_RELEASE, RELEASE_FALL_MMHG = (-3.0, 2.0), 8.0

# A strain whose release is excluded, in seconds from the start of the exclusion
CUT_OFF, BEFORE_CUT_OFF = ((-4.0, 0.0), (-8.0, -4.0)), (-70.0, -10.0)

# What makes a candidate a Valsalva manoeuvre
RHYTHM_MARGIN_S, LEAST_SINUS = 10.0, 0.8
PHASE_1_FROM_START, PHASE_3_FROM_RELEASE = (0.0, 4.0), (0.0, 4.0)
FASTEST_FROM_RELEASE, SLOWED_FROM_RELEASE = (-3.0, 3.0), (5.0, 15.0)
SPEEDING, SLOWING = 0.93, 1.1  # the second is of the interval at the release
SWING_PERCENTILE = 10.0  # the heart must pass this one of the baseline's intervals
EMPTIED_SIZE = 0.9
FULL_REFILL = 0.6  # of what was lost
LEAST_PHASE_2_MMHG = 6.0  # from phase I down
# A heart that cannot answer, as in autonomic failure, leaves it to the pressure to be plain.
PLAIN_EMPTIED_SIZE, PLAIN_HELD_SIZE = 0.75, 0.67
PLAIN_PHASE_1_MMHG, PLAIN_SWING_MMHG = 5.0, 20.0  # above the baseline; from phase I to III
