// Package capacity counts what a simulation needs and what a machine has: cores, memory, GPUs, and any other count
// that an operator declares, such as the seats of a licence.
//
// [Amounts] serve for both sides. A [Machine] is what this process may use, and a [Ledger] lends that to tasks.
package capacity

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// These names have a meaning of their own. Any other name is only counted.
const (
	Cores  = "cores"
	Memory = "memory" // It is counted in bytes.
	GPU    = "gpu"
)

// Amounts hold a whole number for each of some names. A name that is absent has none, except that a simulation always
// needs at least one core. Amounts are never changed once they are made, and nil is valid.
type Amounts map[string]int64

// These bounds keep the sums of amounts from overflowing, and their text short enough for the name of a file.
const (
	mostNames = 6
	mostCount = 1_000_000
	mostBytes = humanize.PiByte
)

var validName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,23}$`)

// misspelt has the names that other schedulers use for ours. Such a name would be taken for a count of its own.
var misspelt = map[string]string{
	"core": Cores, "cpu": Cores, "cpus": Cores, "threads": Cores, "mem": Memory, "ram": Memory, "gpus": GPU,
}

// Parse reads a list such as "gpu=2,memory=8GB". It accepts all that [Amounts.String] writes.
func Parse(list string) (Amounts, error) {
	if strings.TrimSpace(list) == "" {
		return nil, nil
	}
	amounts := Amounts{}
	for item := range strings.SplitSeq(list, ",") {
		name, word, hasAmount := strings.Cut(item, "=")
		name = strings.TrimSpace(name)
		if !hasAmount {
			return nil, fmt.Errorf("%q has no amount; write NAME=AMOUNT, as in gpu=2,abaqus=1", item)
		}
		if _, isRepeated := amounts[name]; isRepeated {
			return nil, fmt.Errorf("%s is given twice", name)
		}
		amount, err := ParseAmount(name, word)
		if err != nil {
			return nil, fmt.Errorf("%s %w", strconv.Quote(name), err)
		}
		amounts[name] = amount
	}
	return amounts, nil
}

// ParseAmount checks a name, and reads its amount. The error is worded to follow the name.
func ParseAmount(name, word string) (int64, error) {
	lowerCase := strings.ToLower(name)
	switch {
	case misspelt[lowerCase] != "":
		return 0, fmt.Errorf("must be called %s", misspelt[lowerCase])
	case !validName.MatchString(name):
		return 0, errors.New("must be a name of up to 24 lower-case letters, digits, - and _, starting with a letter")
	}
	word = strings.TrimSpace(word)
	if name == Memory {
		return parseBytes(word)
	}
	least := 0.0
	if name == Cores {
		least = 1
	}
	count, err := strconv.ParseFloat(word, 64)
	if err != nil || count != math.Trunc(count) || count < least || count > mostCount {
		return 0, fmt.Errorf("is %q; it must be a whole number from %v to %d", word, least, mostCount)
	}
	return int64(count), nil
}

// sizeWithUnit matches a size such as 8GB, 1.5 G or 512MiB. A bare number is refused, since Slurm would read it as
// megabytes and Kubernetes as bytes.
var sizeWithUnit = regexp.MustCompile(`(?i)^[0-9]+(\.[0-9]+)? ?(B|[KMGT]i?B?)$`)

func parseBytes(word string) (int64, error) {
	bytes, err := humanize.ParseBytes(word)
	if err != nil || !sizeWithUnit.MatchString(word) || bytes > mostBytes {
		return 0, fmt.Errorf("is %q; it must be a size with its unit, such as 8GB or 512MiB", word)
	}
	return int64(bytes), nil
}

// CheckSize returns an error if there are too many names. The error is worded to follow the name of the whole list. A
// simulator's needs are checked so, and so are those of all a study's cells together.
func (a Amounts) CheckSize() error {
	if len(a) > mostNames {
		return fmt.Errorf("has %d names; it may have up to %d", len(a), mostNames)
	}
	return nil
}

// String returns the list of the amounts that are not 0. Equal amounts give equal lists.
func (a Amounts) String() string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(a)) {
		if a[name] != 0 {
			items = append(items, item(name, a[name]))
		}
	}
	return strings.Join(items, ",")
}

// units are those in which memory is written, from the largest.
var units = []struct {
	name  string
	bytes int64
}{{"GiB", humanize.GiByte}, {"GB", humanize.GByte}, {"MiB", humanize.MiByte}, {"MB", humanize.MByte}}

// item writes one amount exactly, as NAME=AMOUNT.
func item(name string, amount int64) string {
	if name != Memory {
		return fmt.Sprintf("%s=%d", name, amount)
	}
	for _, unit := range units {
		if amount%unit.bytes == 0 {
			return fmt.Sprintf("%s=%d%s", name, amount/unit.bytes, unit.name)
		}
	}
	return fmt.Sprintf("%s=%dB", name, amount)
}

// MarshalText stores the amounts as their list.
func (a Amounts) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads and checks a stored list.
func (a *Amounts) UnmarshalText(list []byte) (err error) {
	*a, err = Parse(string(list))
	return err
}

// Cores returns the number of cores, which is 1 unless more are stated.
func (a Amounts) Cores() int { return int(max(a[Cores], 1)) }

// Class returns a text that is equal for needs that take the same room. It is "" for the usual need of one core. On a
// cluster, each such class has a task queue of its own.
func (a Amounts) Class() string {
	if a.Cores() == 1 {
		return a.Held().String()
	}
	return a.String()
}

// Held returns the needs that a process keeps even while it is idle, which are all but its cores. An idle simulator
// still has its memory, its GPU or its licence.
func (a Amounts) Held() Amounts {
	held := maps.Clone(a)
	maps.DeleteFunc(held, func(name string, amount int64) bool { return name == Cores || amount == 0 })
	return held
}

// Max returns the larger of two amounts for each name. It gives needs that cover all the cells of a study, or the most
// that any worker has.
func Max(a, b Amounts) Amounts {
	if len(b) == 0 {
		return a
	}
	larger := maps.Clone(b)
	for name, amount := range a {
		larger[name] = max(larger[name], amount)
	}
	return larger
}

// Less returns what is left of a after count simulations with the given needs. An amount may become negative. A count
// of -1 gives back what one simulation has taken.
func (a Amounts) Less(count int, needs Amounts) Amounts {
	left := Amounts{}
	maps.Copy(left, a)
	left[Cores] -= int64(count * needs.Cores())
	for name, amount := range needs {
		if name != Cores {
			left[name] -= int64(count) * amount
		}
	}
	return left
}

// Fits returns how many simulations with the given needs fit in a at the same time.
func (a Amounts) Fits(needs Amounts) int {
	count := a[Cores] / int64(needs.Cores())
	for name, amount := range needs {
		if amount > 0 {
			count = min(count, a[name]/amount)
		}
	}
	return int(max(count, 0))
}

// Flags returns the flags that would give a process room for a simulation, as far as a has too little for one.
// It returns "" if nothing is lacking. Messages quote the flags as advice to the operator.
func (a Amounts) Flags(needs Amounts) string {
	var flags []string
	if needs[Cores] > max(a[Cores], 1) {
		flags = append(flags, fmt.Sprint("--slots ", needs[Cores]))
	}
	lacking := needs.Held()
	maps.DeleteFunc(lacking, func(name string, amount int64) bool { return amount <= a[name] })
	if len(lacking) > 0 {
		flags = append(flags, "--has "+lacking.String())
	}
	return strings.Join(flags, " ")
}
