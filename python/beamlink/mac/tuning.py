"""The MAC's tuned constants, each with its reason and its measured effect.

Most comments end with the cost of another value, usually one that disables the rule. The quoted
links are in benchmarks/tuning.py, which measures each cost again. A constant with no figure rests
on its reason alone. The modules read these at run time, so a study may change them.
"""

# The length of a TDD period.

# The usual limit on a period. A decision takes effect four periods after its cause, so this
# bounds the outage at a blocker.
# With no limit, the link "USRP, blocker" has 314 % more outage.
MAX_PERIOD_S = 0.033
# A period grows past that if control frames and TRN fields would take more of it than this.
# At 1, the link "USRP, weak" has 4 % less goodput.
MAX_OVERHEAD_SHARE = 0.25
# The overhead's share of the time for each dB of forecast error, as a dB is worth about 5 %.
# At 0, the link "Doppler" has 22 % less goodput.
OVERHEAD_SHARE_PER_ERROR_DB = 0.05
# A period is at most this many times the last, since a sudden channel change wastes a whole one.
# With no limit, no cost was measured on the link "Doppler".
PERIOD_GROWTH = 1.15
# Under air control a period's length is kept until it is off by this factor, so B can guess it.
# At 1, the link "lossy" has 9 % less goodput.
PERIOD_HYSTERESIS = 1.4
# Periods are this much longer on a channel that is too fast to follow anyway.
# At 1, the link "USRP, 20 Hz" has 13 % less goodput.
FAST_FADING_PERIOD_FACTOR = 3
# A channel is too fast to follow if a measured SINR and the next burst's correlate less than this.
# At 0, the link "USRP, 20 Hz" has 12 % less goodput.
MIN_CORRELATION = 0.5
# Paced traffic goes in bursts of this many frames, between which the link pauses.
# At 512, no cost was measured on the link "walk".
PACED_BURST_FRAMES = 32
# After so long with no traffic, periods are four times as long, which spares the host.
# Without it, the link "idle" has 68 % more air time on control.
IDLE_MODE_AFTER_S = 2.0

# Control frames and the search.

# The SINR that spreading must give a code bit in three frames of four. The code needs about 0 dB.
# At -3, the link "USRP, 1 Hz" has 36 % less goodput.
CONTROL_SINR_DB = 3.0
# Until it is measured, a control frame's SINR is taken to be this far under the data's, as its
# modem uses one path only. At 0, a 2x2 link on software B210s was lost after some of its trainings.
CONTROL_MODEM_LOSS_DB = 4.0
# A control frame gets a second lobe on a backup beam if it keeps this much more than it needs.
# Without it, the link "USRP, blocker" has 430 % more outage.
SECOND_LOBE_MARGIN_DB = 3.0
# The room that a control frame has for orders and feedback while a training is under way.
# At 12, the link "USRP" has 3 % less goodput.
TRAINING_CONTROL_BYTES = 160
# Control frames that may be lost in a row, beyond those already planned, before a search.
# At 0, the link "USRP, lossy" has 79 % less goodput.
MISSES_BEFORE_SEARCH = 3
# An emulated link that is lost waits this share of its silence between two searches.
# At 1, the link "total blocker" has 27 % more outage.
SEARCH_GAP_SHARE = 0.125

# Link adaptation and HARQ.

# The bursts over which the forecast averages.
# At 2, no cost was measured on the link "Doppler".
FORECAST_MEMORY = 16
# A forecast error is clipped to this, so that a blocker's edge is not mistaken for fading.
# At 100, no cost was measured on the link "blocker".
MAX_ERROR_DB = 8.0
# NR's ladder keeps this margin. Near its threshold the decoder takes many more iterations.
# At 0, the link "default" has 65 % more CPU time.
NR_MARGIN_DB = 0.5
# A failed frame is credited with this share of its information. The rest pays for the increment.
# At 0, the link "USRP, 20 Hz" has 5 % less goodput.
HARQ_CREDIT = 0.7
# Live traffic raises a frame's chance of arrival to this power, as each loss costs a round trip.
# At 1, the link "live" has 199 % more increments.
LIVE_LOSS_POWER = 15
# The outer loop lowers the SINR by this for each frame that fails unexpectedly.
# At 0, the link "distortion" has 92 % less goodput.
OUTER_LOOP_STEP_DB = 0.1
# The outer loop forgets over this many frames, so that a faster MCS gets another try.
# Without it, the link "fast fading, ARQ" has 22 % less goodput.
OUTER_LOOP_MEMORY_FRAMES = 500
# An increment that must not cost another round trip has this much more, as a share of its payload.
# At 0, the link "live" has 24 % more increments.
URGENT_INCREMENT_MARGIN = 0.1
# A segment smaller than this share of a frame is not worth its header.
# At 1, no cost was measured on the link "USRP, 20 Hz".
MIN_SEGMENT_SHARE = 0.25

# Beam policies.

# Another pair of beams must be better by this before the data moves to it.
# At 0, no cost was measured on the link "Doppler".
SWITCH_DB = 0.3
# On a moving channel, backups whose mean is within this of the best are measured in every period.
# Without it, the link "Doppler" has 2 % less goodput.
CHECK_RANGE_DB = 6.0
# The RMS phase by which a trial beam differs. It is half a dB down if the present one is exact.
# At 0, no cost was measured on the link "short bursts".
TRIAL_STEP_RAD = 0.35
# The share of the time for trainings that only look for paths which were not there before.
# At 0, no cost was measured on the link "walk".
ROUTINE_TRAINING_SHARE = 0.005
# Training becomes urgent once the best pair is this far below its SINR after the last training.
# Without it, the link "walk" has 10 % less goodput.
RETRAIN_DROP_DB = 5.0
# The share of the time for trainings on a link that is in trouble.
# At 0.5, the link "CDL-C" has 3 % less goodput.
URGENT_TRAINING_SHARE = 0.05
# A weak link averages each probe over more slots, until their noise costs only this share.
# Without it, the link "weak" has 10 % less goodput.
TRAINING_NOISE_LOSS = 0.05
# Beams made from path angles survive a fade, so it takes this many lost bursts to retrain.
# At 1, no cost was measured on the link "MPG".
SILENT_BURSTS_FOR_ANGLES = 8

# Streams and users.

# Several streams must promise this many times the throughput of one, which is the safer choice.
STREAMS_GAIN_NEEDED = 1.05
# Until a number of streams has been tried, their SINRs are taken to be this far under the model's.
STREAM_MODEL_LOSS_DB = 1.0
# A span ends when the streams' leakage into each other has, on average, this share of their noise.
LEAK_IN_SPAN = 0.25
# Soundings take this share of the air time, unless streams are in use on a channel that moves.
SOUNDING_SHARE = 0.005
# A channel moves if its taps change by more than this in a period, which is an error of -20 dB.
STILL_CHANGE_IN_PERIOD = 0.1
# The periods over which the scheduler evens out the users' shares.
FAIRNESS_PERIODS = 3

# The sizes of a frame.

# A block is up to this many pads long, so that the pad takes little air time.
# At 1, the link "CDL-C" has 9 % less goodput.
BLOCK_PER_PAD = 32
# The equaliser holds the taps still through a block. This much change leaves an error of -34 dB.
# With no limit, no cost was measured on the link "fast fading".
MAX_CHANGE_IN_BLOCK = 0.07
# Past this much change, a frame's preamble says little of the SINR at its end.
# With no limit, no cost was measured on the link "fast fading".
MAX_CHANGE_IN_FRAME = 1.0
