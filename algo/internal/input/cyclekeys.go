package input

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file declares the option cycle, by which the rate of arrivals follows the clock, and its key starts, which is
// the time on that clock at which a simulation begins. The option has no transform of its own: that of gaps chooses the
// [cycleLearner].

var cycleOption = &option{
	keys: []key.Key{
		{Name: "cycle", Kind: key.Choice, Choices: []string{"day", "week"},
			Help: "With gaps: the rate of arrivals follows the time of day, or of the week."},
		{Name: "starts", Kind: key.Text,
			Help: "The time in that cycle at which a simulation begins, such as 7:00 or mon 7:00."},
	},
	read: func(s key.Settings, in *part.Input) error {
		in.Cycle, in.Starts = s.Text("cycle"), s.Text("starts")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Cycle != "" },
	check: checkCycle,
	// The data cannot be live or simulated.
	needsFile: true,
	// θ shows a cycle's volumes by time of day, and by day of the week.
	hasDetails: true,
}

// checkCycle checks the keys cycle and starts, which need each other and a column of arrival times.
func checkCycle(in *part.Input) error {
	example := map[string]string{"day": `"7:00"`, "week": `"mon 7:00"`}[in.Cycle]
	_, startsWell := parseStarts(in)
	switch {
	case in.Cycle == "" && in.Starts != "":
		return refuse(in, "whose starts needs cycle: day or cycle: week")
	case in.Cycle == "": // there is nothing more to check
	case example == "":
		return refuse(in, "whose cycle is %s; use day or week", in.Cycle)
	case !in.Gaps:
		return refuse(in, "whose cycle needs gaps: true, and a column of times")
	case in.Starts == "":
		return refuse(in, "whose cycle needs the time at which a simulation begins, as in starts: %s", example)
	case !startsWell:
		return refuse(in, "which starts at %q; with cycle: %s write that as in %s", in.Starts, in.Cycle, example)
	}
	return nil
}

// startsPattern has five groups: the day of the week, the hour, the minute, the second, and am or pm.
var startsPattern = regexp.MustCompile(`^(?:([a-z]+)[ ,]+)?(\d\d?):([0-5]\d)(?::([0-5]\d))? ?(am|pm)?$`)

// parseStarts returns the seconds into its cycle at which an input's clock begins,
// and whether it is stated as that cycle needs. A week begins on Monday. The cycle's learner uses the seconds to start
// each simulation's clock.
func parseStarts(in *part.Input) (seconds float64, ok bool) {
	groups := startsPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(in.Starts)))
	if groups == nil {
		return 0, false
	}
	number := func(group int) int {
		n, _ := strconv.Atoi(groups[group]) // or 0 if it is empty
		return n
	}
	weekday, hour, minute, second, half := groups[1], number(2), number(3), number(4), groups[5]
	if (weekday != "") != (in.Cycle == "week") {
		return 0, false
	}
	day := 0
	if weekday != "" {
		day = formula.ParseWeekday(weekday)
	}
	// 12 am is hour 0, and 12 pm is hour 12.
	if half != "" && hour <= 12 {
		hour %= 12
	}
	if half == "pm" {
		hour += 12
	}
	// ParseWeekday gives a negative day for a word that is no day of the week.
	return float64(((day*24+hour)*60+minute)*60 + second), day >= 0 && hour < 24
}
