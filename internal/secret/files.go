package secret

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// This file judges whether a file holds credentials. A simulator's files are sent to the workers with its study, and
// such a file must not be among them. [InFile] is for what is certain, and [MayBeIn] also for what is only suspect.

var (
	// credentialsFile matches the path of a file in which a well-known tool keeps passwords, tokens or keys.
	credentialsFile = regexp.MustCompile(`(?i)(^|/)(` +
		`\.env(\.[^/]*)?|\.envrc|[._]netrc|\.pgpass|\.my\.cnf|\.git-credentials|\.npmrc|\.pypirc|\.s3cfg|\.boto|` +
		`\.htpasswd|\.vault-token|\.httr-oauth|\.git/config|\.docker/config\.json|\.config/gcloud/.*|` +
		`\.(aws|ssh|gnupg|kube|azure)/.*|kubeconfig|credentials(\.(json|toml|ya?ml|ini))?|` +
		`\.?secrets?\.(json|toml|ya?ml|ini)|[^/]*\.(p12|pfx|jks|keytab))$`)
	// exampleFile matches the path of a pattern for such a file, which is meant to be shared.
	exampleFile = regexp.MustCompile(`(?i)\.(example|sample|template)$`)
	// variablesFile matches the path of a file that may set variables. Some simulators call their input decks *.env.
	variablesFile = regexp.MustCompile(`(?i)\.(env|renviron)$`)

	// privateKeys match a key in the form of PEM, OpenSSH, PGP, PuTTY, NATS, age or a cluster file, also inside
	// JSON or source code. The key's body must follow, because code that handles keys may well quote their first line.
	privateKeys = []*regexp.Regexp{
		regexp.MustCompile(`-----BEGIN [A-Z0-9 ]*(PRIVATE KEY|PRIVATE KEY BLOCK|NKEY SEED)-----` + keyBody),
		regexp.MustCompile(`---- BEGIN SSH2 ENCRYPTED PRIVATE KEY ----` + keyBody),
		regexp.MustCompile(`PuTTY-User-Key-File-\d+: ` + keyBody),
		regexp.MustCompile(`AGE-SECRET-KEY-1[A-Z0-9]{40}`),
		regexp.MustCompile(ClusterPrefix + `[A-Z2-7]{26}`),
	}
)

// ClusterPrefix starts the secret of every cluster of "simsweep serve". By it a copy of cluster.json or worker.json is
// recognized under any name.
const ClusterPrefix = "simsweep-secret-"

// keyBody matches the start of a key's base 64, after up to 300 characters of headers or line breaks.
const keyBody = `(?s:.{0,300}?)[A-Za-z0-9+/]{40}`

// HasPrivateKey reports whether there is a private key anywhere in a file's content. A bundle has each of its files
// checked whole, since [InFile] reads only the start.
func HasPrivateKey(content []byte) bool {
	return slices.ContainsFunc(privateKeys, func(key *regexp.Regexp) bool { return key.Match(content) })
}

// InFile returns the reason why a file must not leave this machine, such as "holds a private key", or "" if there is
// none. A symbolic link is judged by its target's name as well as its own. Only the first megabyte is searched for a
// private key, since any key is far shorter.
func InFile(path string) (reason string) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	// SIMSWEEP_KEY names the private key with which the user signs a simulator's files for the workers.
	if signing, err := os.Stat(os.Getenv("SIMSWEEP_KEY")); err == nil && os.SameFile(info, signing) {
		return "is the key that SIMSWEEP_KEY names"
	}
	target, _ := filepath.EvalSymlinks(path) // Stat has just followed the links, so this should not fail.
	for _, name := range []string{filepath.ToSlash(path), filepath.ToSlash(target)} {
		isKnown := credentialsFile.MatchString(name) && !exampleFile.MatchString(name)
		// A file such as solver.env counts only if it sets a variable whose name or value shows a secret.
		if isKnown || variablesFile.MatchString(name) && len(secretValues(readVariables(path))) > 0 {
			return "is a file of credentials"
		}
	}
	f, err := os.Open(path)
	if err != nil { // A file that cannot be read cannot be sent either.
		return ""
	}
	defer func() { _ = f.Close() }()
	if start, _ := io.ReadAll(io.LimitReader(f, 1<<20)); HasPrivateKey(start) {
		return "holds a private key"
	}
	return ""
}

// fileSetting matches a line of a file of settings, in the syntax of YAML, TOML, INI or a shell.
var fileSetting = regexp.MustCompile(`(?m)^[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*[:=][ \t]*["']?([^"'\r\n]*)`)

// MayBeIn reports whether a file holds a secret, or looks as if it might. It is for a file that the user has not
// named, where it is better to err on the side of leaving it out: token.txt, say, or settings with a password. Such a
// file is one that a simulator was only seen to open. The study would store its digest, which could give a short
// password away.
func MayBeIn(path string) bool {
	if InFile(path) != "" {
		return true
	}
	const largestSettings = 64 << 10 // A larger file is taken to be data, and is not searched.
	if info, err := os.Stat(path); err != nil || info.Size() > largestSettings {
		return false
	}
	// A table's name counts only if it plainly speaks of credentials. Data such as pass_rates.csv is innocent.
	name := filepath.Base(path)
	if isTable := strings.HasSuffix(name, ".csv"); isTable && !credentialsTable.MatchString(name) {
		name = ""
	}
	content, _ := os.ReadFile(path) // A file that cannot be read cannot be sent either.
	// Taken as one variable's value, the whole text is searched for URLs, connection strings and JSON.
	variables := []string{"=" + string(content)}
	for _, match := range fileSetting.FindAllStringSubmatch(string(content), -1) {
		variables = append(variables, match[1]+"="+match[2])
	}
	hasKnownSecret := Mask(string(content)) != string(content) // It quotes a secret of our environment.
	hasTellingName := isSecretName(name) || licenceFile.MatchString(name)
	return hasTellingName || len(secretValues(variables)) > 0 || hasKnownSecret || isLoneToken(string(content))
}

// isLoneToken reports whether a text is one long word that has a digit but is not a number, as an API key is.
func isLoneToken(text string) bool {
	_, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return err != nil && longWord.MatchString(text) && strings.ContainsAny(text, "0123456789")
}

var (
	// credentialsTable matches the name of a CSV file of passwords or access keys.
	credentialsTable = regexp.MustCompile(`(?i)credential|password|secret|accessKeys`)
	// longWord matches a text that is only one word, of at least 20 of the characters that tokens are made of.
	longWord = regexp.MustCompile(`^\s*[\w.+/=-]{20,}\s*$`)
	// licenceFile matches the name of a file that may hold a software licence's key.
	licenceFile = regexp.MustCompile(`(?i)\.lic$|^licen[cs]e\.`)
)
