package record

import (
	"crypto/rand"
	"encoding/hex"
	"path"
	"regexp"
	"strings"
)

// This file says what a study's objects are called in the store, and which names are a study's at all.
//
// A study gets a random identity when it is created, and the name of every object that is written for it carries that
// identity. Two studies that have had one name therefore never share an object. A process that wakes up after its
// study was replaced can neither overwrite nor remove anything of the new study, and what it writes is never read.
//
// The rest of this package speaks of an object by its key, such as "rounds/000001". Only [Folder] turns that
// into the name in the store, such as "rounds/000001_9f2c41d07be85a36".

// These are the objects and folders of a study. The page docs/store.md says more about each.
const (
	manifestKey = "study.json" // Only this name has no identity, since the manifest says which identity counts.
	numericsKey = "numerics"   // A fingerprint of how the study's processors round.

	claims      = "claims/"      // Attempts to run the study, with their heartbeats and outcomes.
	overdue     = "overdue/"     // Marks of runs that take far longer than expected.
	visits      = "visits/"      // Marks of worker processes, which stay behind if a process dies.
	usage       = "usage/"       // The time and memory that each process has used.
	sent        = "simulator/"   // The files of a simulator that was sent with the study.
	versions    = "versions/"    // The versions of the packages that the first worker installed.
	checkpoints = "checkpoints/" // The states of unfinished blocks.
	batches     = "batches/"     // The results of parts of requests that were fanned out.
	failures    = "failures/"    // Marks of blocks in which a run has failed, and those runs' states.
	finals      = "final/"       // Each finished block's rows of the final table.
	traces      = "trace/"       // Each finished block's rows of the trace.
	scores      = "scores/"      // The post-replications of each cell's first runs.
	details     = "details/"     // What each finished block's runs found that fits in no table.
	ends        = "ends/"        // The states in which runs used up their budgets.
	specimens   = "specimens/"   // A few simulations of each cell's first runs, by which a fix is judged.
	inherited   = "inherited/"   // Runs of the study's predecessor that wait for a round of `until` to want them.
	rounds      = "rounds/"      // The blocks that each round of a study with `until` added.
	liveData    = "live/"        // The live data that has been read.
	notices     = "notices/"     // Warnings about the live data.
	logs        = "logs/"        // What simulations have printed.
	blanks      = "blanks/"      // Marks of cells in which a failed simulation has counted as one without outputs.
	kept        = "kept/"        // The files that simulations have left, under model.keep.
	restarts    = "restarts/"    // The restart files of unfinished simulations.
	tables      = "data/"        // The numbers that were read from data files.
)

// folders lists all the folders of a study. The claims come first, so that removing a study first stops its workers.
var folders = []string{
	claims, overdue, visits, usage, checkpoints, batches, failures, finals, traces, scores, details, ends, rounds,
	specimens, inherited, logs, blanks, kept, restarts, liveData, notices, tables, sent, versions,
}

const (
	runPattern   = `[0-9a-f]{16}-\d{9}`  // A cell's ID and a replication.
	blockPattern = runPattern + `-\d{9}` // A cell's ID, and a first and a last replication.
	// A run, a step, a row, a place in that row, and a digest of the simulation's arguments.
	simulationPattern = runPattern + `(\.\d{6,}){3}\.[0-9a-f]{16}`
)

// keyPatterns has the form of the keys in each folder, and under "" of those beside the manifest.
// Whatever else is found there is somebody else's, and is neither read nor removed.
var keyPatterns = compilePatterns(map[string]string{
	"":          numericsKey,
	claims:      `\d{9}(\.(beat|cancel|isolate|obstacle|inventory|end|begun\.\d+\.\d+(\.[0-9a-f]{16})?))?`,
	overdue:     `\d{9}\.\d{6,}\.\d{9}`,
	visits:      `\d{9}\.[0-9a-f]{16}\.\d+\.[a-z2-7]{8}`,
	usage:       `[0-9a-f]{16}`,
	versions:    `[0-9a-f]{16}`,
	sent:        `[0-9a-f]{64}|signature\.json`,
	checkpoints: blockPattern + `\.\d{19}\.\d+\.\d+\.\d+`,
	batches:     blockPattern + `(-r\d+-\d+)?\.\d+\.\d+\.\d{9}\.\d{9}`,
	failures:    blockPattern + `(\.\d+\.\d+)?`,
	finals:      blockPattern + `\.parquet`,
	traces:      blockPattern + `\.parquet`,
	scores:      runPattern,
	details:     blockPattern,
	ends:        runPattern,
	specimens:   runPattern,
	inherited:   runPattern,
	logs:        simulationPattern,
	blanks:      `[0-9a-f]{16}`,
	kept:        simulationPattern,
	restarts:    simulationPattern + `\.\d{9}`,
	rounds:      `\d{6}`,
	liveData:    `\d{12}`,
	notices:     `[0-9a-f]{16}`,
	tables:      `[0-9a-f]{16,32}\.numbers`,
})

func compilePatterns(patterns map[string]string) map[string]*regexp.Regexp {
	compiled := map[string]*regexp.Regexp{}
	for folder, pattern := range patterns {
		compiled[folder] = regexp.MustCompile(`^(` + pattern + `)$`)
	}
	return compiled
}

// isKey reports whether a study may have an object under the key.
func isKey(key string) bool {
	folder, name := path.Split(key)
	pattern := keyPatterns[folder]
	return pattern != nil && pattern.MatchString(name)
}

// identityLength is the number of hexadecimal digits in an identity.
const identityLength = 16

func newIdentity() string {
	var random [identityLength / 2]byte
	_, _ = rand.Read(random[:]) // It never fails.
	return hex.EncodeToString(random[:])
}

// Results keep their extension at the end of their name, so that other programs can find them.
const resultExtension = ".parquet"

// nameOf returns the name under which a study with the given identity stores an object.
func nameOf(key, identity string) string {
	stem, isResult := strings.CutSuffix(key, resultExtension)
	if isResult {
		return stem + "_" + identity + resultExtension
	}
	return key + "_" + identity
}

// splitName is the inverse of [nameOf]. For a name that has no identity, it returns that name and "".
func splitName(name string) (key, identity string) {
	stem, isResult := strings.CutSuffix(name, resultExtension)
	at := len(stem) - identityLength - 1 // This is where the underscore before an identity would be.
	// A suffix that has not the form of an identity is part of the name itself.
	if at < 0 || stem[at] != '_' || isMalformed(stem[at+1:]) {
		return name, ""
	}
	if isResult {
		return stem[:at] + resultExtension, stem[at+1:]
	}
	return stem[:at], stem[at+1:]
}
