package slurm

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/google/shlex"
)

// This file reads the value of --slurm. The options are sbatch's to check, and are passed to it unchanged. They are
// read here only to refuse those under which a job would not be one worker, and to guess a job's size.

// Options are a user's options for sbatch.
type Options struct {
	words []string
	// cores is a guess at the cores of a job, until one has started and reported them. It is 0 if the options leave
	// that number to the node.
	cores int
	// redirectsLog tells that the user has chosen where a job's messages go.
	redirectsLog bool
}

// An option is one of sbatch's options as the user wrote it.
type option struct {
	written string // written is its name with the dashes, such as -c or --cpus.
	name    string // name is its long name if it is one that we know, such as cpus-per-task.
	value   string
}

// shortNames gives the long names of the one-letter options that matter here.
var shortNames = map[rune]string{
	'a': "array", 'c': "cpus-per-task", 'D': "chdir", 'e': "error", 'h': "help", 'M': "clusters", 'N': "nodes",
	'n': "ntasks", 'o': "output", 'Q': "quiet", 'V': "version", 'W': "wait",
}

// These options of sbatch take no value, or take one only after an equals sign. All the others need one.
const shortSwitches = "hHkOQsvVW"

var longSwitches = []string{
	"contiguous", "exclusive", "get-user-env", "help", "hold", "ignore-pbs", "nice", "no-kill", "no-requeue",
	"overcommit", "oversubscribe", "parsable", "propagate", "quiet", "reboot", "requeue", "spread-job", "test-only",
	"usage", "use-min-nodes", "verbose", "version", "wait",
}

// refused gives the reason why each of some options cannot be used.
var refused = map[string]string{
	"array":     "--workers sets the number of jobs",
	"wrap":      "each job runs simsweep's worker",
	"wait":      "the jobs run side by side, and simsweep waits for them itself",
	"chdir":     "the jobs start in this folder, where the paths in your settings lead; change folder first",
	"clusters":  "the jobs are watched on the default cluster; set SLURM_CLUSTERS to choose another",
	"quiet":     "simsweep reads each job's number from what sbatch prints",
	"test-only": "it submits no job",
	"help":      "it submits no job",
	"usage":     "it submits no job",
	"version":   "it submits no job",
}

// mustBeOne are the options that would give a job several nodes or tasks.
var mustBeOne = []string{"nodes", "ntasks", "ntasks-per-node", "tasks-per-node"}

// sizedByNode are the options under which a job's cores are not known before it starts.
var sizedByNode = []string{"exclusive", "cpus-per-gpu", "mincpus"}

// knownNames are all the long names above, and the others that [Options.take] looks for.
var knownNames = func() []string {
	names := slices.Concat(longSwitches, mustBeOne, sizedByNode, []string{"cpus-per-task", "error", "output", "signal"})
	for name := range refused {
		names = append(names, name)
	}
	slices.Sort(names)
	return names
}()

// stopSignal matches a value of --signal that stops a worker in good order. Without "B:" the signal would go only to
// the steps that srun starts, and a job has none.
var stopSignal = regexp.MustCompile(`(?i)^(B|RB|BR):(SIG)?(TERM|INT|15|2)(@\d+)?$`)

// ParseOptions splits a line of sbatch's options as a shell would, but expands nothing.
func ParseOptions(line string) (Options, error) {
	words, err := shlex.Split(line)
	if err != nil {
		return Options{}, errors.New("has a quotation mark that is not closed, or ends with a backslash")
	}
	options, err := readOptions(words)
	if err != nil {
		return Options{}, err
	}
	o := Options{words: words, cores: 1}
	for _, each := range options {
		if err := o.take(each); err != nil {
			return Options{}, err
		}
	}
	if slices.ContainsFunc(options, func(each option) bool { return slices.Contains(sizedByNode, each.name) }) {
		o.cores = 0
	}
	return o, nil
}

// take notes what one option says of a job, or refuses the option.
func (o *Options) take(each option) error {
	if reason, isRefused := refused[each.name]; isRefused {
		return fmt.Errorf("cannot have %s, since %s", each.written, reason)
	}
	switch {
	case slices.Contains(mustBeOne, each.name) && each.value != "1" && each.value != "1-1":
		return fmt.Errorf("cannot have %s %s, since a job is one worker on one node; "+
			"ask for its cores with -c, and for more jobs with --workers", each.written, each.value)
	case each.name == "signal" && !stopSignal.MatchString(each.value):
		return fmt.Errorf("cannot have %s %s, which would not stop the worker; "+
			"--signal=B:TERM@300 stops it 300 s before the time limit", each.written, each.value)
	case each.name == "cpus-per-task":
		cores, _ := strconv.Atoi(each.value) // sbatch refuses what is no number.
		o.cores = max(cores, 1)
	case each.name == "output", each.name == "error":
		o.redirectsLog = true
	}
	return nil
}

// readOptions pairs the options with their values, by the rules of getopt_long, which sbatch uses.
func readOptions(words []string) (options []option, _ error) {
	for i := 0; i < len(words); i++ {
		var found []option
		var lacksValue bool
		switch word := words[i]; {
		case len(word) > 2 && strings.HasPrefix(word, "--"):
			found, lacksValue = readLong(word)
		case len(word) > 1 && word[0] == '-' && word != "--":
			found, lacksValue = readShort(word)
		default:
			// sbatch would take this word for the job's script.
			return nil, fmt.Errorf("takes only sbatch's options, such as '-p short -c 32', and %q is not one", word)
		}
		if lacksValue {
			last := &found[len(found)-1]
			i++ // The value is the next word.
			if i == len(words) {
				return nil, fmt.Errorf("ends with %s, which needs a value", last.written)
			}
			last.value = words[i]
		}
		options = append(options, found...)
	}
	return options, nil
}

// readLong reads a word such as --nodes=1. LacksValue tells that the option's value is the next word.
func readLong(word string) (_ []option, lacksValue bool) {
	written, value, hasValue := strings.Cut(word, "=")
	name := written[len("--"):]
	// A name may be cut short. If several names begin like that, sbatch refuses it, so any of them will do here.
	// The list is sorted, so a whole name comes before the longer ones that begin with it.
	if i := slices.IndexFunc(knownNames, func(known string) bool { return strings.HasPrefix(known, name) }); i >= 0 {
		name = knownNames[i]
	}
	return []option{{written, name, value}}, !hasValue && !slices.Contains(longSwitches, name)
}

// readShort reads a word such as -c32 or -vW, in which the first option that needs a value takes the rest.
func readShort(word string) (options []option, lacksValue bool) {
	letters := []rune(word[len("-"):])
	for i, letter := range letters {
		each := option{written: "-" + string(letter), name: shortNames[letter]}
		if !strings.ContainsRune(shortSwitches, letter) {
			each.value = string(letters[i+1:])
			return append(options, each), each.value == ""
		}
		options = append(options, each)
	}
	return options, false
}
