package text

import "strings"

// InfinityJSON is how infinity is written in JSON, which has no word for it. The number is too large for a float64,
// so Python, R and JavaScript all read it as infinity.
const InfinityJSON = "1e999"

// SpellInfinity prepares a JSON value to be shown in a table. It turns [InfinityJSON] into Infinity, and its negative
// into -Infinity. Any other value is returned as it is.
func SpellInfinity(value string) string {
	if strings.TrimPrefix(value, "-") != InfinityJSON {
		return value
	}
	return strings.Replace(value, InfinityJSON, "Infinity", 1)
}
