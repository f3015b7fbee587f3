package record

import (
	"crypto/rand"
	"encoding/hex"
	"path"
	"regexp"
	"strings"
)

// A study gets an identity when it is created, and the name of every object that is written for it carries that
// identity. Two studies that have had one name therefore never share an object. A process that wakes up after its
// study was replaced can neither overwrite nor remove anything of the new study, and what it writes is never read.
//
// The rest of this package speaks of an object by its key, such as "rounds/000001". Only [Folder] turns that
// into the name in the store, such as "rounds/000001_9f2c41d07be85a36".

// The objects and folders of a study.
const (
	manifestKey = "study.json" // the one object whose name has no identity, since it says which identity counts
	numericsKey = "numerics"

	claims      = "claims/"
	overdue     = "overdue/"
	visits      = "visits/"
	sent        = "simulator/"
	checkpoints = "checkpoints/"
	batches     = "batches/"
	failures    = "failures/"
	finals      = "final/"
	traces      = "trace/"
	scores      = "scores/"
	details     = "details/"
	ends        = "ends/"
	rounds      = "rounds/"
	liveData    = "live/"
	notices     = "notices/"
	tables      = "data/"
)

// folders are all those of a study. The claims come first, so that removing a study first stops its workers.
var folders = []string{
	claims, overdue, visits, checkpoints, batches, failures, finals, traces, scores, details, ends, rounds,
	liveData, notices, tables, sent,
}

const (
	runPattern   = `[0-9a-f]{16}-\d{9}`
	blockPattern = runPattern + `-\d{9}`
)

// keyPatterns has the form of the keys in each folder, and under "" of those beside the manifest.
// Whatever else is found there is somebody else's, and is neither read nor removed.
var keyPatterns = compilePatterns(map[string]string{
	"":          numericsKey,
	claims:      `\d{9}(\.(beat|cancel|isolate|obstacle|inventory|end|begun\.\d+\.\d+))?`,
	overdue:     `\d{9}\.\d{6,}\.\d{9}`,
	visits:      `\d{9}\.[0-9a-f]{16}\.\d+\.[a-z2-7]{8}`,
	sent:        `[0-9a-f]{64}|signature\.json`,
	checkpoints: blockPattern + `\.\d{19}\.\d+\.\d+\.\d+`,
	batches:     blockPattern + `(-r\d+-\d+)?\.\d+\.\d+\.\d{9}\.\d{9}`,
	failures:    blockPattern + `(\.\d+\.\d+)?`,
	finals:      blockPattern + `\.parquet`,
	traces:      blockPattern + `\.parquet`,
	scores:      runPattern,
	details:     blockPattern,
	ends:        runPattern,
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
	_, _ = rand.Read(random[:]) // which never fails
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
	at := len(stem) - identityLength - 1
	if at < 0 || stem[at] != '_' || isMalformed(stem[at+1:]) {
		return name, ""
	}
	if isResult {
		return stem[:at] + resultExtension, stem[at+1:]
	}
	return stem[:at], stem[at+1:]
}
