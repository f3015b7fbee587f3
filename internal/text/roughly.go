package text

import "fmt"

// Roughly formats a number of seconds in a fitting unit, such as "3.5 min". It is for the times that messages give,
// such as how long a study has left. It never writes less than 0.1 s.
func Roughly(seconds float64) string {
	v, unit := seconds, "s"
	switch {
	case seconds >= 48*3600:
		v, unit = seconds/(24*3600), "days"
	case seconds >= 100*60:
		v, unit = seconds/3600, "h"
	case seconds >= 100:
		v, unit = seconds/60, "min"
	}
	return fmt.Sprintf("%.*f %s", RoughDigits(v), max(v, 0.1), unit)
}

// RoughDigits returns how many decimal places to show of a rough number. The line of progress uses it for the rate of
// runs too.
func RoughDigits(v float64) int {
	if v < 10 {
		return 1
	}
	return 0
}
