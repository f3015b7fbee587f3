package secret

import (
	"encoding/base64"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// This file finds the secrets among environment variables, for [Mask] to hide. It goes by the variables' names, and
// also looks inside every value for passwords in URLs and connection strings.

var (
	// secretName matches the name of a variable or setting, in capitals, that usually holds a secret.
	// The short words count only at the end of a word, or alone, since KEYBOARD and COMPASS hold none.
	secretName = regexp.MustCompile(`TOKEN|SECRET|PASSWORD|PASSWD|PASSPHRASE|PASSCODE|CREDENTIAL|AUTHORIZATION|` +
		`(KEYS?|[A-Z_]PWD|DBPASS)($|[^A-Z])|(^|[^A-Z])(PASS|PW|PAT|AUTH|CREDS|COOKIE|JWT|BEARER|SIG|WEBHOOK)($|[^A-Z])`)
	// describingName matches a name that says where a secret is or how it is used, such as PASSWORD_FILE.
	describingName = regexp.MustCompile(`_(FILE|PATH|DIR|SOCK|NAME|USER|USERNAME|TYPE|METHOD|MODE)$|KEY_ID$|^OLDPWD$`)
	// otherSense matches a name in which a key or a token is something else: a part of a table, or a piece of text.
	otherSense = regexp.MustCompile(`(SORT|GROUP|ORDER|JOIN|MERGE|INDEX|PARTITION|FOREIGN|CACHE)(_BY)?_?KEYS?$|` +
		`_(COLUMNS?|COLS?|FIELDS?|COUNT|LENGTH|SIZE|LIMIT)$|TOKENI[SZ]|(^|_)(MAX|MIN|NUM|N)_(\w+_)?(TOKENS|KEYS)$`)

	// userInfo matches what stands before the host in a URL. A password may hold a slash or an @ of its own.
	userInfo = regexp.MustCompile(`://([^\s:/@]*)(?::(\S*?))?@[^\s@,/]*(?:$|[\s,/])`)
	// setting matches NAME=VALUE in a connection string, a query or a list of options, and "NAME": "VALUE" in JSON.
	setting = regexp.MustCompile(`([\w.-]+)(?:=|"\s*:\s*)(?:"([^"]*)"|'([^']*)'|([^\s;&,"'{]+))`)

	// trivialValue matches a switch or a small number. To mask those would garble messages and protect nothing.
	trivialValue = regexp.MustCompile(`(?i)^(.{0,3}|[0-9.]{0,5}|true|false|none|null|auto|default|(en|dis)abled?)$`)
)

// assignment matches a line of a file of variables. A value is quoted, or ends at a comment.
var assignment = regexp.MustCompile(`(?m)^[ \t]*(?:export[ \t]+)?(\w+)[ \t]*=[ \t]*` +
	`(?:"([^"]*)"|'([^']*)'|(.*?)(?:[ \t]#.*)?$)`)

// readVariables returns the variables that a file such as .env sets, each as NAME=VALUE.
// It returns none if the file cannot be read. A simulator may load such a file, so its secrets are masked too, and a
// file that has any counts as secret itself.
func readVariables(path string) (variables []string) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() { // .env may be Python's virtual environment.
		return nil
	}
	content, _ := os.ReadFile(path) // If we cannot read the file, a simulator cannot either, and so cannot leak it.
	for _, match := range assignment.FindAllStringSubmatch(string(content), -1) {
		// Groups 2 to 4 are the value in double quotes, in single quotes and bare. Only one of them has matched.
		variables = append(variables, match[1]+"="+match[2]+match[3]+match[4])
	}
	return variables
}

// InVariable reports whether an environment variable, given as NAME=VALUE, holds a secret.
func InVariable(variable string) bool { return len(secretValues([]string{variable})) > 0 }

// secretValues returns the secrets in a list of variables, each of which is NAME=VALUE.
func secretValues(environment []string) []string {
	var values []string
	for _, variable := range environment {
		name, value, _ := strings.Cut(variable, "=")
		value = strings.TrimSpace(value)
		if isSecretName(name) && !isPath(value) {
			values = append(values, value)
			// A header's value, such as "Bearer abc123", is often shown without its first word. The second word is
			// masked if
			// it has distinctiveValue characters, and so is too long to occur by chance.
			if words := strings.Fields(value); len(words) == 2 && len(words[1]) >= distinctiveValue {
				values = append(values, words[1])
			}
		}
		// Whatever the variable is called, its value may have a secret inside it.
		values = append(values, credentialsInURLs(value)...)
		for _, match := range setting.FindAllStringSubmatch(value, -1) {
			inner := match[2] + match[3] + match[4] // Only one of the three ways of quoting has matched.
			// Pwd is the password in a connection string, although the variable PWD is the working directory.
			if (isSecretName(match[1]) || strings.EqualFold(match[1], "pwd")) && !isPath(inner) {
				values = append(values, inner, unescaped(inner))
			}
		}
	}
	slices.Sort(values)
	return slices.DeleteFunc(slices.Compact(values), trivialValue.MatchString)
}

// isSecretName reports whether the name of a variable, setting or file suggests that it holds a secret.
func isSecretName(name string) bool {
	name = strings.ToUpper(name)
	return secretName.MatchString(name) && !describingName.MatchString(name) && !otherSense.MatchString(name)
}

// credentialsInURLs returns the passwords and tokens of any URLs in a text.
func credentialsInURLs(text string) (values []string) {
	for _, match := range userInfo.FindAllStringSubmatch(text, -1) {
		user, password := match[1], match[2]
		switch {
		case password != "":
			// An HTTP client sends the pair in this form, in its Authorization header.
			basicAuth := base64.StdEncoding.EncodeToString([]byte(unescaped(user + ":" + password)))
			values = append(values, password, unescaped(password), basicAuth)
		case len(user) >= distinctiveValue: // With no password, a long user name is taken for a token.
			values = append(values, user, unescaped(user))
		}
	}
	return values
}

// unescaped undoes a URL's encoding, if the text has one. A simulator may print a password in either form, so both are
// masked.
func unescaped(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// isPath reports whether a value names a file, as that of SIMSWEEP_KEY does, which is the path of a signing key. A path
// is no secret, and to mask it would garble messages. Its form alone cannot tell, because a secret in base 64 may start
// with a slash. So the file, or at least its folder, has to exist.
func isPath(value string) bool {
	if _, err := os.Stat(value); err == nil || strings.HasPrefix(value, "~/") {
		return true
	}
	folder := filepath.Dir(value)
	_, err := os.Stat(folder)
	return err == nil && folder != filepath.Dir(folder) // The root and "." always exist, so they do not count.
}
