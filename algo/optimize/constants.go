package optimize

// The numbers that were chosen, and not derived, stand here with their reasons. Those that only
// guard against rounding, bound a size in memory or shape a single formula stay beside their code.
// A change to one changes the runs' numbers. So once released it takes a new [Revision],
// and it must be judged on all of the tests' problems.

// Margins, in standard errors.
const (
	confidence      = 1.645 // by which a limit must hold for the run not to warn: 95%, on one side
	safety          = 2.4   // by which a search makes it hold, so that fresh simulations seldom fail to confirm it
	surrogateSafety = 2.2   // likewise; it is less, since few fresh simulations follow
	attainedMargin  = 0.8   // of the widest that a surrogate has seen, if that is less. So many points have it
	certain         = 2     // at which a hopeful point is taken, which allows for several looks at it
	optimism        = 2     // within which a limit may yet hold
	decisive        = 2.5   // by which one of two must lead for their race to end early
	sure            = 3     // for a finding among some dozens of comparisons
	hair            = 0.5   // by which a neighbour must lead the incumbent, which has earlier evidence on its side
)

// The guarantees and the score. Shares are of the stage's budget.
const (
	retreatShare = 0.05 // enough to rank a few points by their limits. What a sound run leaves goes to the score
	leastRetreat = 14   // simulations: two for each point
	checkShare   = 0.025
	recheckShare = 0.02 // spent only if the first batch leaves the order open
	leastRecheck = 8    // simulations, below which that batch would add nothing
	// checkLevel is the confidence at which the start is taken to be better. A wrong
	// switch is likely only where the two are close, so it costs little.
	checkLevel     = 0.95
	scoreShare     = 0.08
	tailScoreShare = 0.14 // a tail takes more simulations than a mean
	leastScore     = 4    // simulations, below which Student's quantile makes an interval useless

	mostLedgerPoints = 500    // which bounds a checkpoint
	pooledVisits     = 3      // the latest, which are near enough to have the incumbent's noise
	slopeError       = 0.3    // of a limit's fitted slope, as a share of it
	leastVariance    = 1e-200 // so that a limit with no noise has a finite weight
)

// retreatSteps are shares of the way to the safest point. A decision mostly misses its limits by little.
var retreatSteps = []float64{1.0 / 16, 1.0 / 8, 1.0 / 4, 1.0 / 2, 3.0 / 4}

// The surrogate search.
const (
	// surrogateBudget, for each coordinate, is about where a trust region has caught up with it, at a hundredth
	// of the arithmetic. Beyond it a few hundred observations cannot follow fine ripples or a long, bent valley.
	surrogateBudget = 1500
	// With more coordinates, or for a tail, it has only the budget of one. Its observations
	// would be too few for so many, and each too short to show a tail without bias.
	mostSurrogateCoordinates = 10
	// wholeLimitsFactor raises it for limits on whole numbers alone. A trust region tests those point by point, and a surrogate pools them.
	wholeLimitsFactor = 5
	// mostWholeCoordinates is for those too, as of a rota by the hour. Each of its limits mostly hangs on a few of them.
	mostWholeCoordinates = 24
	leastExactBudget     = 60 // for each number, which pays for a dozen rounds of a trust region
	// A surrogate search warns if it has under fewObservations for each coordinate, or if its
	// expected regret is over worryingRegret of what its decision gains on a usual point.
	fewObservations = 10
	worryingRegret  = 0.03
	// It takes at most observations, and observationsPerCoordinate for each, up to mostObservations. Beyond that it replicates.
	observations              = 70
	observationsPerCoordinate = 40
	mostObservations          = 300 // whose fits take a few seconds in all
	mostKeptObservations      = 450 // under a higher budget, whose fits then take three times as long

	hypercubeShare  = 0.2 // of the observations
	leastHypercube  = 5   // points, which show a curve and its noise
	surrogateRounds = 20  // at most. Each is a wait for the slowest simulation
	mostBatches     = 25  // of a whole run, with its checks and its score
	leastRound      = 3   // points, so that common random numbers have something to compare
	premiumShare    = 0.15

	likelihoodEvaluations   = 10 // for each fit, which starts from the last
	candidatesPerCoordinate = 50
	mostCandidates          = 250 // whose joint posterior takes about as long as a fit
	thompsonDraws           = 48
	eliteCount              = 8
	generations             = 2 // of the elite in a round
	finalGenerations        = 20

	shortestMutation = 0.002 // of the window's width
	longestMutation  = 0.3
	mutatedNumbers   = 10  // that a step changes on average, if there are more. A step in very many is seldom good
	choiceMutation   = 0.2 // the chance of drawing a choice anew

	nearShare = 0.25 // of the observations, the nearest to the incumbent, which show its noise
	// straightOver is how many of their standard deviations lie between their mean and the logarithm's
	// pole. Then the logarithm shifts a mean by at most a sixth of one, and by much the same nearby.
	straightOver  = 3
	skipWitnesses = 4 // where results are skipped by chance, a few in a row say little

	logarithmicRatio = 100.0 // of positive bounds, from which a variable mostly matters by its order of magnitude
	openReach        = 2.0   // times the start's size, at which an open side of the window begins
	zoom             = 4.0   // the factor by which a window widens, and by which it must be able to narrow to do so
	windowRim        = 0.05  // of its width, within which a point is near a side
	winnersRoom      = 8.0   // times the plausible winners' reach, that it keeps
	leastWholeWidth  = 4.0   // whole numbers to either side
	// A narrowed window keeps leastKept observations, and keptPerNumber for each: enough for a quadratic without cross terms.
	leastKept     = 6
	keptPerNumber = 4
)

// The agenda of a search by trust regions.
const (
	lookShare          = 0.08
	lookBatches        = 4
	simulationsPerLook = 6 // for each point over all those batches, on average
	ridgeShare         = 0.02
	mostRidges         = 16
	mostValleys        = 3

	contestShare        = 0.3 // for fullContest searches or more
	fullContest         = 4
	mostContestants     = 8
	leastContestRounds  = 12 // that each search must be able to pay for
	contestRounds       = 8  // between two halvings: enough to get near the floor of a valley
	contestDescentShare = 0.8
	rematchDescentShare = 0.12
	rematchRaceShare    = 0.22 // a close final is decided by its race
	rematchBatches      = 6
	rematchGrowth       = 2

	// A descent has descentRounds, and roundsPerNumber for each, up to mostDescentRounds.
	// More numbers take more steps, and fewer batches keep a cluster busier.
	descentRounds     = 36
	roundsPerNumber   = 2
	mostDescentRounds = 140
	earlyDescentShare = 0.25 // of the descent's budget, before the scan may move it elsewhere
	descentGrowth     = 3    // since a late round's noise stays in the result

	raceBatches    = 3 // each of which drops two thirds
	scanShare      = 0.05
	polishShare    = 0.15
	mostPolishes   = 4
	limitShare     = 0.25 // a limit's level gains nothing from common random numbers, so it takes many simulations
	certifyBatches = 6
	repairBatches  = 4
	// mostRepairSteps is how far one repair moves a whole number. A slope holds only nearby, and the next batch corrects it.
	mostRepairSteps = 4
)

// slideWeights are the relative sizes of the slide's batches. The later are nearer the decision, and so tell more.
var slideWeights = []float64{1, 1.5, 2.5, 5}

// A trust region's rival.
const (
	// rivalShare is about half of what is left for searching. So a budget that is doubled
	// across the change of search leaves the surrogate about what it had.
	rivalShare            = 0.35
	rivalBatches          = 16
	mostRivalObservations = 150   // whose fits take an eighth of the time of mostObservations
	seedTestBudget        = 32    // simulations, which tell a tenth of the noise from a half
	twinDistance          = 0.001 // first radii: so short that only streams that fall out of step make a difference
	unsharedNoise         = 0.1   // the share of the variance, left by equal seeds, from which a rival pays
)

// The trust region. Lengths are in radii.
const (
	reach                = 2   // radii, within which earlier points count
	stride               = 2   // a radius tends to this many steps,
	width                = 4   // or standard errors of the optimum that a wider one would lessen,
	wander               = 2   // and of those that it would not
	shrink               = 0.5 // the most that a radius changes in a round
	expansion            = 1.8
	misfit               = 10   // times the noise, above which earlier rounds are forgotten
	checked              = 0.15 // radii, from which a step is checked
	leastFullRounds      = 40   // that the budget must pay for, for each to measure every cross term,
	leastFullScenarios   = 4    // on so many scenarios,
	mostFullNumbers      = 12   // beyond which turns are cheaper
	settledRounds        = 4    // in a row whose steps noise explains, after which the search has arrived
	gradientDirections   = 3    // that a round probes, if each point gives a gradient
	blockedProbe         = 0.25 // of its way, below which a probe shows too little, and goes backward instead
	mostFittedPoints     = 900  // which bounds a fit and a checkpoint
	leastFittedRounds    = 6    // whatever their size
	shortestProbe        = 0.75
	probeSpread          = 0.4  // so that lengths lie around 1
	crossProbe           = 1.2  // longer, since it goes only one way
	rejectedShrink       = 0.85 // of every radius, after a step is taken back
	steepestShrink       = 0.3  // further, along the axis that curves most
	clearStep            = 30   // times the squared length that noise would give it, from which one scenario will do
	limitStep            = 0.8  // that a broken limit may ask of a step, which leaves room to follow the cost
	leastStepShare       = 0.3  // that is taken of a step that is mostly noise
	mostMultiplier       = 5    // times that at which a limit's slope matches the cost's
	resolving            = 5    // standard errors, for a finding among all of a run's fits
	leastResolvingGroups = 24   // that it takes to trust such an error
	leastRise            = 0.02 // of the steepest axis's, below which another is widened
	calmRounds           = 4    // over which the noise at the probes is compared with that at the centre
	calmRatio            = 1.5  // of their variances, that chance explains
	easings              = 6    // of limits that cannot all be met
	outlying             = 25   // times the usual distance from a round's middle, which no smooth cost reaches
	negligibleMisfit     = 1e-6 // of the results' variance, for a simulator with no noise
	slopeRidge           = 1e-8 // of the usual diagonal: just enough to factor
	curvatureRidge       = 1e-5 // more, since fewer points show a curvature
	mostStrikes          = 3    // so that gradients are dropped at the second contradiction within three rounds
)

// Turns of a frame; see turn.go.
const (
	firstTurn        = 5    // rounds, by which the radii fit the problem
	turnInterval     = 8    // rounds, while cross terms matter
	idleTurnInterval = 30   // otherwise
	turnShare        = 0.22 // of the budget, at most
	coupledRatio     = 2    // of the curvatures, from which a turn pays
	leastCurvature   = 1e-3 // a lower one is more likely an error
)

// The first look and the scan.
const (
	leastLookPoints = 4   // one of each family of spread
	mostLookPoints  = 400 // beyond which more scenarios are worth more
	decadesDown     = 4   // powers of ten below the bounds or the start, that are tried
	decadesUp       = 2   // and above an unbounded start
	goodPoints      = 6   // whose distances set the first radii
	// widestFirstRadius, of a positive number's size, keeps the first probes on its scale.
	widestFirstRadius = 0.5
	mostScanPoints    = 24 // for each number
)

// Warnings.
const (
	handful            = 1.5 // events' worth of the variance, below which they decide it
	leastDescentRounds = 8   // below which a trust region has hardly found its size
	lateSteps          = 6   // that show whether a search was still going somewhere
	mostNotedRounds    = 8   // whose noise and regret stand for those at the decision
	manyUnits          = 100 // of a score. Among fewer, a handful decide the variance of any cost
	unrankedErrors     = 2   // of the value, beyond which a doubtful ranking of θ shows in it
	directPath         = 0.7 // of the way walked, that a search's late steps must advance not to have wandered

	// A difference is no chance beyond clearDifference standard errors, since a run makes thousands of comparisons.
	// Student's quantile rises as the units get fewer, and fewUnitsMargin scales that rise.
	clearDifference = 4
	fewUnitsMargin  = 60
	tooFewUnits     = 3 // to trust a standard error at all

	// A regret is weighed against the decision's value, and against its gain on a usual point.
	slightShare        = 0.002 // of either, which nobody would notice
	tolerableGainShare = 0.01  // that a search may still be making when it ends
	largeGainShare     = 0.1   // that noise may not cost with no warning
	largeValueShare    = 0.03  // likewise
	invisibleRegret    = 10    // times less than the value's error, and so no news however little there was to gain
)

// Missing results, and assurance.
const (
	batchMemory      = 0.7  // the weight that earlier batches keep, whose points were further from the decision
	manySkips        = 0.25 // a share that matters whatever causes it
	someSkips        = 0.02 // one that matters if it depends on the decision
	skipContrast     = 2    // times its noise, which shows that
	fewSkips         = 3    // differences, which show nothing
	mostPremiumDraws = 5000 // beyond which a regression on θ gains nothing
	ownPremiumRows   = 400  // for a point to have a premium of its own
	leastPresentRows = 6    // of a point, that should have a limit that is often missing
	oftenLacking     = 0.1  // the share from which it is
	mostLacking      = 0.9  // that is made up for
)

// Batches.
const (
	leastTailDraws = 2    // for a tail to have a mean and a spread
	wave           = 32   // slots, which the usual counts divide
	waveLeeway     = 3    // an effort over how far it may change to fill them
	slightIdleness = 0.03 // a share of slots that is not worth a change
)

// lags are how many rounds back the centres lie towards which a model without cross terms curves.
var lags = []int{1, 2, 4, 8, 16}
