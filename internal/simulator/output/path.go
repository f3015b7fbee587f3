package output

import (
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// A simulator may return maps and lists within each other. A path names one number in such a result. It is the
// output's name, followed by the steps that lead to the number. Each step starts with a control character, which no
// name of a user's contains. The runners write paths in this same form.
//
// For example, the 7 in {"wait": {"icu": [5, 7]}} has the path "wait" + ByKey + "icu" + ByPosition + "2".
// Its column is wait_icu2, and a message shows it as wait[icu][2].
const (
	// ByKey starts a step to a key of a map.
	ByKey = "\x1d"
	// ByPosition starts a step to a position in a list, which is counted from 1.
	ByPosition = "\x1f"
	// inUnit starts a last step that gives the unit of a duration. The unit is no part of the column's name. So a
	// duration that changes its unit has two paths for one column, and is refused.
	inUnit = "\x1c"

	stepMarks = ByKey + ByPosition + inUnit
)

// wholeList ends the path of a list as a whole, to tell it from a single number of the same name.
const wholeList = "\x1a"

// Value is the name of a simulation's own value, which is all that a simulator with a single output gives.
const Value = "value"

var pathStep = regexp.MustCompile("[" + stepMarks + "][^" + stepMarks + "]*")

// columnOf returns the name of a path's column in the results. The code that stores a simulation's fields finds each
// one's output by it.
func columnOf(path string) string {
	// An item's column is that of its list and then its position, whatever characters the list's own name ends in.
	if last := strings.LastIndexAny(path, stepMarks); last >= 0 && strings.HasPrefix(path[last:], ByPosition) {
		return columnOf(path[:last]) + path[last+1:]
	}
	return text.Identifier(pathStep.ReplaceAllStringFunc(path, func(step string) string {
		switch mark, name := step[:1], step[1:]; mark {
		case ByKey:
			return "_" + name
		case ByPosition:
			return name
		}
		return ""
	}))
}

// longestName is how many bytes of an output's name a message shows.
const longestName = 60

// showPath writes a path for a message.
func showPath(path string) string {
	shown := pathStep.ReplaceAllStringFunc(strings.TrimSuffix(path, wholeList), func(step string) string {
		mark, name := step[:1], step[1:]
		if mark == inUnit {
			return " in " + name
		}
		return "[" + name + "]"
	})
	return text.Clip(shown, longestName)
}
