"""The tuned numbers of `track` and `stabilize`, each with its unit, meaning and origin.

*Derived* follows from the stated argument. *Fitted* is printed by benchmarks/fit.py for the field recordings.
*Chosen* was the best of a few values, tried on the field recordings and the generated scenes together;
`benchmarks/field.py --set NAME=VALUE` tries another. A *match* is the cues' joint similarity, where 1 is what
the object usually has. Costs are log-likelihood ratios. A triple is for lines, pictures and volumes.
"""

# The window

CELLS_PER_RADIUS = (24.0, 6.0, 3.5)
"""Cells. The resolution of the coarse search. Chosen: fewer lose texture, and more only cost time."""

SAMPLES_PER_CELL = 3
"""Samples per axis over which a cell pools its gradients. Chosen between 2 and 4."""

RESOLVED_RADIUS = 6.0
"""Pixels. A smaller object is a spot, without an inside. Derived: it has less than a pixel per cell.

A box in clutter may have half of it.
"""

WINDOW = (0.7, 1.6)
"""Radii. The template's weight is flat up to the first, and ends at the second. Chosen."""

CONTEXT = 1.5
"""Radii of surroundings that are learned as what the object is not. Chosen."""

WAVELET_REACH = 2.5
"""A ratio: how much wider a wavelet's window is. Derived: it then holds both side lobes."""

LAYER_REACH = 12.0
"""Radii. How far the layers about a wavelet are taken to move with it. Chosen."""

SPIKE = (6.0, 0.1)
"""A hot pixel is this many noise units above its neighbours, which get less than this share of its height.

Derived: noise does not reach the first, and a spot with σ of half a pixel spills more than the second.
"""

LASTING_NOISE = (5, 1.7)
"""Frames, and a ratio. Noise lasts if frames so far apart differ by so much more variance than neighbours.

Chosen on a real kymograph, and on generated ones with walking averages over up to five frames.
"""

# The appearance

MU = 20.0
"""Typical gaps between frames. The default μ of a path; U spans about √μ frames either way. Chosen."""

ANCHOR_PULL = 0.5
"""A share. How far the template is drawn to the mean of all frames, lest it slide off the object. Chosen."""

LEARNING_RATE = 0.04
"""Per frame: of the histograms and the usual match. The correlation filter learns half as fast. Chosen."""

QUICK_RATE = 0.2
"""Per frame: of the usual area and the speed of turning. A wavelet's neighbours get half of it. Chosen."""

TRUST_SPAN = 0.45
"""A match. This far above the break-even, a frame is learned from in full. Chosen."""

LEAST_TRUST = 0.3
"""A share. Even a doubtful frame moves the usual match this much, so a changed object is accepted. Chosen."""

SAME_SHAPE = 0.9
"""A correlation. Above it, a fainter or a symmetrised patch counts as the template's shape. Chosen."""

FILTER_REACH = 1.2
"""Radii. The support of the correlation filter. Chosen."""

FILTER_RIDGE = ((0.05, 4.0), (0.15, 30.0))
"""The filter's ridge as a share of the mean power, and how many times that is added at the rim.

The second is for a box in clutter, whose rim is mostly ground. Chosen: less makes the window stay with that.
"""

LABEL_WIDTH = 0.23
"""Radii. The σ of the peak that the filter is to answer with. Chosen: a sharper one forgives no bending."""

COLOUR_GAIN = 0.25
"""A ratio: the size of the colour channels beside the normalised gradients. Chosen."""

GRADIENT_FLOOR = 0.3
"""Noise units. Weaker gradients are not normalised up. Chosen."""

HISTOGRAM = (0.7, 0.4)
"""The contrast at which bins widen, as a share of the object's; and the smoothing's decay per bin. Chosen."""

UNSEEN_VALUE = (0.01, 0.03)
"""The probability that the object, and that its surroundings, show a value never seen before. Chosen."""

GROUND = (3.0, 0.08, 0.1)
"""The ground's mean: its reach beyond a box in radii, its rate per frame, and the weight of the edges that it
explains. Chosen on everyday video and on films from drones.
"""

RING_SHARE = 0.3
"""A share. How much the object's colours count against a place if they lie about it. Chosen."""

# The evidence

CUE_WEIGHTS = (0.25, 2.0, 3.0, 1.2)
"""The prior weights of brightness, gradients, colours, and brightness less the static background. Chosen."""

FIRST_MATCH = (0.85, 0.55)
"""Shares: of a template's and of a filter's answer to its own frame, what other frames give. Chosen."""

MOVING_SHARE = (0.08, 0.3)
"""Shares of its energy left by the static background, from a resting to a moving object. Chosen."""

RESTING_LOSS = 0.35
"""A share. What a match loses if only the static background gives it, while the object moves. Chosen."""

USUAL_EVIDENCE = 5.0
"""The evidence of a usual match. It is also the cost of vanishing. Chosen."""

BEST_MATCH = 1.1
"""A match. More is no more evidence, or the path would leave its object for a cleaner look-alike. Chosen."""

BREAK_EVEN = (0.2, 0.35, 0.4)
"""Matches without evidence. In pictures it is the rivals', within the first two; else the third. Chosen."""

EXPECTED_SNR = (2.0, 4.0)
"""A spot is tested against noise as if it had one of these signal-to-noise ratios. Chosen."""

FAINTEST = 0.4
"""A share of its usual strength, below which a bright spot counts as gone. Chosen."""

CLEAR_SNR = 8.0
"""The signal-to-noise ratio from which a wavelet's neighbours count and a step may leave the gate. Chosen."""

FAINT_ODDS = 15.0
"""Log-odds against noise per frame. Below this the search is repeated with a mean template. Chosen."""

SCATTER = 0.2
"""A ratio: an observation's variance times its peak's curvature, over its misfit. Chosen."""

CROWDING = (3.0, 0.75, 0.1)
"""For a spot's excess misfit: the variance it adds in squared radii, the share that lingers per frame, and
the amount that halves learning. Chosen on crossing spots."""

PAIR_APART = (2.0, 4.0)
"""A spot's σ. Two spots are fitted together from when they are seen between these distances.

Derived: two like spots make one peak within the first, and lie in each other's window within the second.
"""

PAIR_HEIGHTS = (0.3, 1.3)
"""Usual heights of a spot: how much those of a pair deviate, and their least sum. Chosen."""

PAIR_SNR = 5.0
"""The signal-to-noise ratio that both spots of a new pair need. Chosen: with less, noise passes for one."""

ALONE = 0.95
"""A match. A spot that reaches it is not tried as a pair. Chosen: trying all only takes longer."""

# The search

UNCHANGED = 0.9
"""A similarity. A window that is this like the last key frame's is only shifted, not judged anew. Chosen."""

REPEAT = (0.998, 8)
"""A similarity, and frames. A frame is a repeat if a fast object's window stays so alike, for up to so long.

Set: a move by a tenth of a spot's σ changes the window by more, and H.264 mostly by less.
"""

STEADY = 0.02
"""A share of its size. If an object grows or swings by more, the next frame is a key frame too. Chosen."""

GLANCE = 0.5
"""Radii about the expected place within which such a window is looked for. Chosen."""

KEY_FRAMES = 4
"""Frames. At least one in so many is a key frame, on which all cues are weighed and learned. Chosen."""

BEAM = (16, 30.0)
"""The most hypotheses, and how far one may be behind the best. Chosen: more changes no path."""

LAG_GROWTH = 0.1
"""Per frame: how much a hypothesis's gap to the best grows. Chosen."""

HIDING_COST = 0.5
"""Per frame on which the object is not seen. Chosen."""

EXIT_GAIN = 1.0
"""Per frame, for a hypothesis whose object has crossed the border. Chosen."""

SHARED_LOSS = 0.5
"""The share of a place's evidence that another object there takes. Derived: two share it equally."""

MOTION_MODELS = (
    (0.005, 0.005, 1.0),
    (0.01, 0.03, 0.99),
    (0.03, 0.1, 0.97),
    (0.1, 0.25, 0.9),
    (0.02, 0.0, 0.0),
    (0.1, 0.0, 0.0),
    (0.4, 0.0, 0.0),
)
"""The process noise of position and of velocity, in gates, and the share of the velocity that lasts a frame.

Derived: gliding and diffusing motion, each in steps of a factor of 3 to 5 over what the gate allows.
"""

RARE = 0.001
"""Per frame: the chance of a jump, of another motion model, and of noise turning into an object. Chosen."""

JERK = 0.01
"""The probability of a step that no motion model foresees, for an object with an inside.

Chosen: with more, the path hops between the daughters of a cell.
"""

COASTING = 0.95
"""Per frame: the share of its velocity that a hidden object keeps. Chosen."""

COAST_FRAMES = 15
"""Frames for which the last place says where a hidden object is. Chosen."""

GATE_MARGIN = 1.5
"""A ratio: the measured gate over the radius or over the largest recent step, whichever is more. Chosen."""

GATE_DOUBT = 0.25
"""The probability that the first step leaves the guessed gate; it falls so with each step. Chosen.

It also holds for an object without look-alikes that darts off, and is recognised beyond the gate.
"""

JOLT_SAMPLES = 4
"""Samples to a radius at which a jolt of the camera is measured. Set: it only has to move the gate."""

MEMORY = 0.99
"""Per frame: what is kept of the largest step, and of the best rival's match. Chosen."""

FAIR_MATCH = 0.5
"""A match. What reaches it is a thing, the object or a look-alike, rather than an edge or noise. Chosen."""

GOOD_MATCH = 0.75
"""A match. Below it the search also looks at other angles and beyond the gate. Chosen."""

PROBATION = (0.9, 24)
"""A match, and frames. After a poor match in a picture, the search looks about until either. Chosen."""

CHECKPOINT = (8, 64)
"""Frames: between checks by an earlier model that has not learned since, and its greatest age. Chosen."""

STRANDED = 0.8
"""A share. A window that has turned so far into background holds nothing else. Chosen."""

RIGID = (0.5, 0.8)
"""Correlations between two checks, from a window that moves on its own to one that moves as its surroundings.

Chosen.
"""

SURE_FRAMES = 6
"""Good frames in a row, after which the object is surely found. Chosen."""

REJOINED = 16
"""Frames. A corrected path that repeats the old one for so long is taken to go on with it. Chosen."""

WIDE_REACH = (16, 10, 4)
"""Radii within which a lost object is looked for. Chosen: it bounds the time that this takes."""

RESUME_MATCH = (0.6, 0.85)
"""The least match beyond the gate; the second if the object has left or `max_shift` is given. Chosen."""

RIVAL_MARGIN = 0.15
"""A match. By this much an object beyond the gate must beat every known look-alike. Chosen."""

LOOK_ALIKE = 0.8
"""A share of a match. What reaches it is taken for the same thing, or for its double. Chosen."""

APART = 1.5
"""Radii. Observations farther apart are of two things. Chosen."""

LEAP = (1.2, 0.4)
"""Radii, and a match. A longer step may land on another thing, which is checked unless it matches worse than
what is near by the second. Chosen."""

SUDDEN = (4.0, 0.45)
"""Usual steps, and a similarity. So long a leap must end on something so like the object. Chosen."""

NEIGHBOUR_LEAD = 0.7
"""Radii by which an observation must be nearer to a neighbour than to the object, to be the neighbour's.

Chosen.
"""

TURN = (0.5, 0.08)
"""Radians between the angles tried on a poor match, and the match that one such turn costs. Chosen."""

POSE_PROBE = (0.06, 0.06, 0.15)
"""The steps by which log size, log aspect and the angle in radians are probed. Chosen."""

POSE_STIFFNESS = (0.02, 0.06, 0.06)
"""Matches: what one such step must gain. Chosen."""

POSE_PULL = (0.0, 0.01, 0.02)
"""Matches per such step: the most that draws each back to its usual value. Chosen."""

POSE_ANCHOR = 0.3
"""A ratio: the weight of the clicked frame's filter beside the running one in fitting the pose. Chosen."""

FLIP = 0.6
"""A ratio of misfits, below which an outline is taken to lie head to tail. Chosen."""

# The outline

OUTLINE_SAMPLES = (24, 9, 5)
"""Samples to a radius during the search. Chosen."""

FINER_OUTLINE = 1.6
"""A ratio: how many more samples a rim and the final outline have. Chosen."""

GRID_REACH = 2.2
"""Radii about the object within which its outline may lie. Chosen."""

OUTLINE_BLUR = 0.75
"""Samples. The σ by which odds and contrast are smoothed before they are cut. Chosen."""

SHAPE_PRIOR = (3.0, 1.4, 4.0)
"""Log-odds per radius about the expected rim; and beyond so many radii, so much more per radius. Chosen."""

RIM_LEVEL = (0.3, 0.2)
"""Shares of an object's contrast: its rim's level, if the ground varies by less than the second. Chosen."""

LIMB = (0.4, 0.75)
"""A limb's height is taken within the first share of the body's depth, and at the second of its distance
from the centre. Chosen."""

ELLIPSE_PRIOR = 20.0
"""Log-odds per radius that hold an outline to its ellipse where the odds close none. Chosen."""

PARALLAX = (16, 1.2)
"""Samples to a radius at which motions are compared, and the weight of their odds beside colours. Chosen."""

BOX_PRIOR = (2.0, 0.7, 8.0)
"""In a box: log-odds per radius, the radius where they are even, and how many more beyond the rim. Chosen."""

RIM_PULL = (0.3, 7.0, 1.5)
"""Perfect edges per squared log radius: what holds a rim to its pose, to a user's box, and to each size that
is tried at a click. Chosen."""

RIM_BEND = 0.006
"""Perfect edges: the cost of a rim's squared move by one ring. Chosen between 0.001 and 0.05."""

RIM_GRAIN = 1.2
"""Samples. The σ over which the direction of an edge is taken. Chosen between 0.8 and 2.5."""

NECKS = (0.85, 0.7, 0.55, 0.42, 0.3)
"""Shares of an object's depth at which a neck to a neighbour is looked for. Derived: even steps."""

NECK_DEPTH = 0.08
"""The share of that depth by which a neighbour must be deeper than the neck. Chosen."""

WAIST = 0.6
"""A share of the depth of both lobes. At a click, a thinner neck makes them two objects. Chosen."""

SEPARATION = (0.3, 0.5)
"""How well the histograms part object and surroundings, from no use of the outline to full use. Chosen."""

CLOSED = (0.6, 0.8)
"""The same for how closed the outline is. For a box in clutter to grow, their difference more. Chosen."""

GROWTH = (0.5, 1.2)
"""The same for the change of log area from the last frame, from full use to none. Chosen."""

SWELL = (0.2, 0.5)
"""The same for a rise of log area over the usual one, which means a neighbour. Chosen."""

LOBED = (0.04, 0.12)
"""The same for a drop in how well a grown outline fills its ellipse, beyond the usual variation. Chosen."""

FILTER_SHARE = (0.1, 0.3)
"""The gradients' share of the match, from full use of a box's outline in clutter to none. Chosen."""

MERGER = (0.2, 2.0)
"""Shares of an object's area. A neighbour has and adds at least the first; more than the second is clutter.

Chosen on discs that cross, and on cells and fish.
"""

MASS = (0.25, 0.35)
"""Log ratios to the usual mass. A patch is the object within the first, and a tangle above the second.

Set: blur and bending stay within the first, and a neighbour adds more even if it is half hidden.
"""

MASS_SPREAD = (0.02, 0.07)
"""Log ratios. A mass is taken to vary by the first more than it has, and is of no use from the second.

Chosen: that of a fish varies by 0.04, and those of two differ by 0.2.
"""

MASS_FRAMES = 50
"""Frames. A mass or an area that has been unusual for longer has changed for good. Chosen."""

SLENDER = 20.0
"""A ratio: the least area of a slender object over the square of its half width.

Chosen between real fish, at 9 to 16, and generated worms, at 22 and more.
"""

MIDLINE_ERROR = 0.025
"""Radii. The scatter of a point on a slender object's midline. Measured on generated worms."""

LOPSIDED = (0.3, 6.0)
"""The least scatter of the mass along a midline, as a share; and the frames that count as one look at it.

Chosen on a real worm, and on generated ones whose ends are alike.
"""

SKEW = 0.15
"""The least skew of a patch that tells its head from its tail. Set."""

SWAP = (0.08, 2.0, -3.0)
"""The odds of leaving a tangle on the neighbour, per squared radius moved in it; the most radii that count;
and the log-likelihood of the mass of a neighbour that is not seen alone.

Chosen on real and generated fish.
"""

OUTLINE_GAIN = 0.6
"""Per frame: how far the pose moves to a closed outline's. Chosen."""

# The click

REGION_SCORE = (-9.47, 3.97, 5.92, 1.25, -6.09, -3.02, 3.09, -5.54)
"""The log-odds that a region is what was clicked: a weight for each of `region.FEATURES`. Fitted."""

RIM_SCORE = (-3.85, 16.73, -3.38, 2.98, -5.25, -7.08)
"""The same for a rim and `rim.FEATURES`. Fitted, with cells in phase contrast and generated spots too."""

LARGER_RIM = 1.5
"""Log-odds per log size, for the larger of two rims. Chosen between cells in DIC and in phase contrast."""

SOLID = 0.15
"""A share of its contrast. What varies by less within its outline is no rim but a region. Chosen."""

PLAIN_FIRST = 2.0
"""Log-odds by which a rim, or a region in the data less its background, must beat the plain one. Chosen."""

FOCUS = (0.1, 2.0, 1.5)
"""The contrast from which a spot within a region is meant rather than that: a share of the region's contrast,
and a multiple of its variation in a picture and in a volume. Chosen between generated loci and real cells."""

GROUND_RATIO = (2.0, 12.0)
"""Ratios of sizes. From the first, a still outline is the ground of a region that moves in it; from the
second, a plain one is in any case. Chosen: a nucleus has at most ten times the radius of a nucleolus."""

FIELD_OF_VIEW = (2.0, 0.99)
"""Usual radii, and a correlation. An outline so large and so still is the edge of the picture. Chosen."""

FRAME_SHARE = 0.11
"""Of the frame's size: the radius of a clicked thing that has neither a region nor a rim. Chosen."""

STRUCTURE = 1.5
"""Noise units by which the cells of a window must vary for the object to have an inside. Chosen."""

PLAIN_GROUND = 12.0
"""A ratio of contrast to the surroundings' variation, from which a region may be smaller than its box.

Chosen.
"""

CLUTTER = ((0.15, 0.45, 0.2), (0.03, 0.45, 0.22))
"""When structure is taken out as static, for the search and for the refinement: its least strength, and its
most variation and creep, as `stillness.Structure` has them. Chosen on beads and the generated scenes."""

BLEACHED = 0.5
"""A share. Structure has bleached if so little of its variation is left at an even contrast. Set."""

LATELY = (9, 0.05)
"""Frames either way over which creeping structure is still, and how much less like a Gaussian a spot may be
without it. The first is set. The second is chosen: with more, beads that linger lose precision."""

SURE_PATH = 0.8
"""A mean confidence. So sure a path through a picture is not searched again without the clutter. Chosen."""

# Refinement and confidence

COARSE_PULL = 4.0
"""A ratio: the weight of the search's place in a picture, over what its variance says. Chosen."""

POSE_SPREAD = 0.1
"""The prior deviation of log size and angle about the search's. Chosen."""

SLIP = (0.6, 0.15)
"""Similarities. The clicked picture is found again from the first, and has slipped within the pose if it fits
elsewhere better by the second. Chosen."""

JUMP = 3.0
"""Standard deviations. A larger step is a jump, which is not smoothed. Derived: the three-sigma rule."""

LEAST_MATCH = 0.22
"""A match. Below it nothing of the object is there. Chosen."""

CONFIDENCE = (3.12, 1.4, 1.45, -0.9, -2.05)
"""The log-odds of being on the object: a weight for each of `confidence.FEATURES`.

Fitted, as the mean over two sets of clicks. The constant is then lowered by 0.15: new recordings hold more
mistakes than those of the fit.
"""

CLOSE_CALL = 2.0
"""Log-odds that a spot loses by a tie with a look-alike. Chosen by the log loss in generated crowds."""

ENDING = (4.0, 0.3)
"""Frames, and odds. After a gap so long, an object is as likely to have ended as to be back. Without a gap,
a spot has the second over its age. Chosen on generated comets, vesicles and blinking spots."""

VISIBLE = 0.3
"""A confidence. From it, an object is called visible. Set: a doubtful place is more use than none."""

# Drift. The scenes named here are those of tests/drift_scenes.py.

DRIFT_MU = 1000.0
"""Typical gaps between frames. The default μ, with which the template remembers about 30 frames.

Chosen: the template's noise is then a few percent of a frame's, and it still follows a specimen that changes.
"""

SIGNIFICANCE = 3.0
"""Standard deviations by which a match must beat the best that noise would offer, or a rival match.

The usual three-sigma rule; with it the tests' movies of pure noise have no visible frame.
"""

HEADROOM = 3.0
"""Robust standard deviations of a frame's detail. Larger values are compressed.

Chosen between 3 and 10: more is more precise on `beads`, and less keeps more frames of `blinking_cells`.
"""

DRIFT_BLUR = 1.5
"""A ratio. The blur is the specimen's grain times this less the correlation with the template.

It is also the least blur, in samples, once a pattern is taken out. Chosen between 1 and 2.4 on `views` with
grains of 0.7 to 8 pixels, and on `dirty_camera`.
"""

DRIFT_GATE = 4.0
"""Median steps. A longer step must be borne out by more than one object.

Derived: for Gaussian steps it is 2.7 standard deviations on one axis, and more on several.
"""

MOVER_MISFIT = 4.0
"""Times the median tile's squared misfit. A tile that fits worse holds something that moves on its own.

Derived: twice the usual residual, which noise hardly reaches over a tile.
"""

TAKEOVER_FRAMES = 12
"""Frames that match each other but not the template, after which the scene has changed for good.

Chosen, not fitted: longer than a flash or a passing bubble, and shorter than the template's memory.
"""

SAMPLE_FRAMES = 24
"""Frames from which the usual step and the fixed pattern are measured.

Chosen, not fitted: the pattern then holds about a fifth of a frame's noise.
"""

BANDING = (2.0, 0.5)
"""A ratio, and a correlation. Rows share noise if their means vary so much more than the columns', and recur
less than this in the next frame.

Derived: from the first on, bands disturb a match more than all other noise does.
"""

PATTERN_SHARE = 0.01
"""Of the energy of a frame's detail. A weaker fixed pattern is left in.

Derived: a pattern shortens a slow drift by about its share.
"""

PATTERN_MASK = 2.0
"""Robust standard deviations of a frame's detail. Where the fixed pattern is stronger, it is masked.

Chosen between 2 and 3 on `dirty_camera`.
"""

MOST = 0.7
"""A share. A level is searched if this many frames match there, and a pattern must keep this many. A whole
pattern must beat its mask in this share of the field. A match with this share of the usual correlation ends
the search.

Chosen, not fitted: a clear majority that allows for dark frames.
"""

VARIANCE_SCALE = 0.7
"""A ratio: a place's true variance over the one that its peak predicts.

Fitted to the share of frames within a pixel, in 140 noisy movies of `views` with grains of 3 to 10 pixels.
"""

# Every object
#
# Here *fitted* is printed by benchmarks/fit_lineage.py for sequence 01 of the Cell Tracking Challenge's HeLa,
# GOWT1, SIM+, PSC and DIC. *Chosen* was tried on those and on generated particles. *Set* was not varied.

LARGEST_SPOT = 5.2
"""Pixels, as two standard deviations. Smaller objects are fitted as Gaussians, and larger ones outlined.

Chosen between beads and microtubule tips, at up to 4.5, and the smallest cells, at 6.
"""

CERTAIN = 4.0
"""Log-odds. The most that one frame says for a spot. A track needs twice this. Set: so two clear frames."""

SPOT_RATIO = (3.5, 4.2)
"""Noise units. A spot is a candidate from the first, and as likely as not at the second.

Derived: noise passes the second about once in 256 × 256 pixels.
"""

FAINTEST_SPOT = 0.1
"""Of a typical spot's height. Set above what the misfit of a bright neighbour leaves."""

COLOURED = 3.0
"""A ratio. Until spots are taken out, their band's noise counts up to this many times the finest. Set."""

PAIR = (3.0, 5.0, 0.2)
"""A spot is two if it is longer than wide by this many times what is typical, by this many standard errors,
and by this many squared widths. Set."""

TAIL = (0.3, 8.0)
"""Widths. Spots have tails if their peak leads their centre by the first plus the second over their ratio of
signal to noise. Chosen between beads and microtubule tips."""

ENCOUNTER = 1.25
"""Radii. Closer spots disturb each other's fit. Derived: two Gaussians have one peak up to 1."""

REGION_SAMPLES = 5.5
"""Samples per radius, at the least, on which regions are segmented. Set."""

SMOOTHING = (0.1, 0.25)
"""Radii. The least and the most blur before regions are segmented. Set."""

CLEAR = 20.0
"""Noise units. The blur grows until a typical region is this high. Set."""

REGION_FLOOR = 4.0
"""Noise units. The least height of a region. Set."""

FAINTEST_REGION = 0.02
"""Of a typical region's height. Set below the dimmest nuclei of GOWT1."""

PLATEAU = (0.25, 0.95)
"""In a blur of this many radii, a hill has its own level if its pass is below this share of it. Chosen."""

BODY = (0.28, 0.28, 0.45)
"""Of an object's level, which is the mean of what is higher than this. Chosen: a volume is mostly rim."""

OUTLINE_LEVEL = 0.48
"""Of an object's level. Its outline runs at this height. Chosen about the half at which a step is blurred."""

RELIEF = (0.15, 0.5)
"""Regions are cut in the valleys of height × depth, blurred by this many radii, with this power of the
depth. Chosen."""

SPECK = 0.03
"""Of a typical region's area. A smaller one is not judged at all. Chosen to keep slivers at the border."""

JOIN = (2.39, -3.06, -5.22, -1.3, -0.35, 2.21, -21.74, -1.73, 0.86, 5.86)
"""Log-odds that two touching parts are one object, per feature of `Parts.features`. Fitted."""

REGION = (6.06, 3.02, 5.15, 0.41, 1.59, 9.16)
"""Log-odds that a region is an object, per feature of `RegionFinder.describe`. Fitted."""

HAZE = (0.2, 0.12)
"""A region below the first share of a typical height must exceed its surroundings by the second share of its
own. Chosen: 98% of the dim nuclei of HeLa and GOWT1 do so by 0.16."""

SENSITIVITY = 8.0
"""Log-odds that a region gains from the lowest sensitivity to the highest. Set."""

ALIKE = 2.0
"""A ratio. How far an object's area and brightness may lie outside those of the examples. Set."""

LEAST_STEP = 0.03
"""Radii. No object is expected to stand stiller. Chosen between 0.03 and 0.08."""

LEAST_CHANGE = 0.02
"""A share. No object's area or brightness is expected to be steadier from frame to frame. Set."""

TURNOVER = (0.02, 0.9)
"""The least and the largest share of the tracks that is expected to end on a frame. Chosen."""

VELOCITY_FRAMES = (8, 3, 3)
"""Frames over which a velocity is measured. Set: lines are recorded faster than pictures."""

OVERLAP = 6.0
"""Log-odds of a link per root of its outlines' intersection over union. Chosen between 2 and 8."""

LONGEST_GAP = (15, 4, 4)
"""Frames on which an object may be missing. Set: two lines take that long to cross."""

GAP_COST = 2.0
"""Log-odds per logarithm of the frames that a link spans. Chosen between 2 and 4."""

FUSED = (0.3, 0.7)
"""A region holds two if it has grown by this share of the one that vanished in it, and while it keeps this
share of the area of both. Chosen; the figures hardly depend on either."""

SPLIT_BIAS = 3.0
"""A ratio. Two that fuse are parted, unless they stay one this much longer than they were two. Chosen."""

BRIEF = 3
"""Frames. A piece that breaks off and lasts no longer is joined again. Chosen between 3 and 8."""

ROW_CONFIDENCE = (-0.17, 0.46)
"""Log-odds that a row is right: a constant, and a factor on the models' own. Fitted by benchmarks/fit.py."""

SHORTEST_CYCLE = 4
"""Frames from one division to the next of the same cell. Set."""

DIVISION = (-0.06, 1.26, -2.24, -0.78, -0.39, -1.44, -3.36, -1.08, 0.88, -2.87, 0.58, -0.69, 0.2, 0.99, -0.94)
"""Log-odds of a division, per feature of `divisions.features`. Fitted."""
