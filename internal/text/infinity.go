package text

import "strings"

// InfinityJSON stands for an infinity, which JSON lacks. Python, R and JavaScript all read so large a number as one.
const InfinityJSON = "1e999"

// SpellInfinity returns a JSON value as the tables show it if it is an infinity of either sign, and otherwise as it is.
func SpellInfinity(value string) string {
	if strings.TrimPrefix(value, "-") != InfinityJSON {
		return value
	}
	return strings.Replace(value, InfinityJSON, "Infinity", 1)
}
