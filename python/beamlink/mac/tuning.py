"""Every tuned number of the MAC, with its reason and what it was measured to gain.

Each cost is that of taking the rule out, or of the stated other value. benchmarks/tuning.py has the
links, and measures each again. The modules read these as they run, so a study may set them.
"""

# The length of a TDD period.

# A decision takes effect four periods after its cause, so this bounds the pause at a blocker.
MAX_PERIOD_S = 0.033
# A period grows past that if control frames and TRN fields would take more of it than this.
MAX_OVERHEAD_SHARE = 0.25
# They get this share for each dB by which the SINR's forecast errs, as a dB is worth about 5 %.
OVERHEAD_SHARE_PER_ERROR_DB = 0.05
# From one period to the next. A sudden change costs a period, so long ones have to be earned.
PERIOD_GROWTH = 1.15
# Over the air the length stays until it is off by this factor, so that station B can guess it.
PERIOD_HYSTERESIS = 1.4
# Periods are this much longer on a channel that is too fast to follow anyway.
FAST_FADING_PERIOD_FACTOR = 3
# A channel is too fast to follow if a measured SINR and the next burst's correlate less than this.
MIN_CORRELATION = 0.5
# Paced traffic goes in bursts of this many frames, between which the link pauses.
PACED_BURST_FRAMES = 32
# After so long with no traffic, periods are four times as long, which spares the host.
IDLE_MODE_AFTER_S = 2.0

# Control frames and the search.

# The SINR that spreading must give a code bit in three frames of four. The code needs about 0 dB.
CONTROL_SINR_DB = 3.0
# A control frame gets a second lobe on a backup beam if it keeps this much more than it needs.
SECOND_LOBE_MARGIN_DB = 3.0
# The room that a control frame has for orders and feedback while a training is under way.
TRAINING_CONTROL_BYTES = 160
# Control frames that may be lost in a row, beyond those already planned, before a search.
MISSES_BEFORE_SEARCH = 3
# An emulated link that is lost waits this share of its silence between two searches.
SEARCH_GAP_SHARE = 0.125

# Link adaptation and HARQ.

# The bursts over which the forecast averages.
FORECAST_MEMORY = 16
# One error counts for no more than this, so that a blocker's edge does not pass for fading.
MAX_ERROR_DB = 8.0
# NR's ladder keeps this margin. Near its threshold the decoder takes many more iterations.
NR_MARGIN_DB = 0.5
# A frame that fails is worth this share of what it brought. The rest goes on the increment.
HARQ_CREDIT = 0.7
# Live traffic values a frame at its chance to this power, as each loss costs a round trip.
LIVE_LOSS_POWER = 15
# The outer loop lowers the SINR by this for each frame that fails against the odds.
OUTER_LOOP_STEP_DB = 0.1
# It forgets over so many frames, so that a faster MCS gets another try.
OUTER_LOOP_MEMORY_FRAMES = 500
# An increment that must not cost another round trip has this much more, as a share of its payload.
URGENT_INCREMENT_MARGIN = 0.1
# A smaller part of a frame is not worth the header that a further segment takes.
MIN_SEGMENT_SHARE = 0.25

# Beam policies.

# Another pair of beams must be better by this before the data moves to it.
SWITCH_DB = 0.3
# On a moving channel, backups whose mean is within this of the best are measured in every period.
CHECK_RANGE_DB = 6.0
# The RMS phase by which a trial beam differs. It is half a dB down if the present one is exact.
TRIAL_STEP_RAD = 0.35
# The share of the time for trainings that only look for paths which were not there before.
ROUTINE_TRAINING_SHARE = 0.005
# Once the best pair is this far below what the last training left, they get the next share.
RETRAIN_DROP_DB = 5.0
URGENT_TRAINING_SHARE = 0.05
# A weak link averages each probe over more slots, until their noise costs only this share.
TRAINING_NOISE_LOSS = 0.05
# Beams made from angles outlast a fade, so only so many lost bursts say that they are wrong.
SILENT_BURSTS_FOR_ANGLES = 8

# The sizes of a frame.

# A block is up to this many pads long, so that the pad takes little of the air.
BLOCK_PER_PAD = 32
# The equaliser holds the taps still through a block. This much change leaves an error of -34 dB.
MAX_CHANGE_IN_BLOCK = 0.07
# Past this much change, a frame's preamble says little of the SINR at its end.
MAX_CHANGE_IN_FRAME = 1.0
