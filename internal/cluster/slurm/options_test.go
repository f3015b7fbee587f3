package slurm

import (
	"slices"
	"strings"
	"testing"
)

func TestOptionsAreSplitAsByAShell(t *testing.T) {
	o, err := ParseOptions(`-p short  --comment 'a -W b' -J"my job" -C a\&b --exclude=$HOME`)
	want := []string{"-p", "short", "--comment", "a -W b", "-Jmy job", "-C", "a&b", "--exclude=$HOME"}
	if err != nil || !slices.Equal(o.words, want) {
		t.Errorf("got %q and %v, want %q", o.words, err, want)
	}
}

func TestOptionsTellAJobsCores(t *testing.T) {
	for line, want := range map[string]int{
		"": 1, "-c 32": 32, "-c32": 32, "-vc 8": 8, "--cpus-per-task=4 -N 1 -n1": 4, "--cpus-per-t 6": 6,
		"-c 2 -c 3": 3, "--exclusive -c 4": 0, "--gpus=1 --cpus-per-gpu 8": 0, "-J -c9": 1,
		"--wait-all-nodes=1 --signal=B:TERM@90 --nice --mem 4G --nodelist a --ntasks-per-core 2": 1,
	} {
		if o, err := ParseOptions(line); err != nil || o.cores != want {
			t.Errorf("%q gives %d cores and %v, want %d", line, o.cores, err, want)
		}
	}
}

func TestOptionsThatWouldBreakThePoolAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"--array=1-9": "--array, since --workers", "-a 1-9": "-a,", "--arr 1-9": "--arr,", "--wrap hostname": "--wrap",
		"-W": "-W", "-vW": "-W", "--wait": "--wait", "-N 2": "-N 2", "--nodes=1-4": "--nodes 1-4", "-n32": "with -c",
		"--ntasks-per-node 4": "one worker", "--ntasks=2": "one worker", "-M other": "SLURM_CLUSTERS",
		"--signal=USR1@60": "B:TERM", "--signal TERM@60": "B:TERM", "-D /tmp": "-D", "--test-only": "no job",
		"-p short job.sh": `"job.sh" is not one`, "--exclusive job.sh": `"job.sh" is not one`,
		"-c 1 : -c 2": `":" is not one`, "-c 1 -p": "-p, which needs a value", "-J 'open": "quotation mark",
	} {
		if _, err := ParseOptions(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want an error with %q", line, err, want)
		}
	}
}

func FuzzParseOptions(f *testing.F) {
	f.Add("-p short -t 4:00:00 -vc32 --mem=4G --exclusive -J 'a b'")
	f.Fuzz(func(t *testing.T, line string) {
		// sbatch would run a first word that is no option as the job's script.
		if o, err := ParseOptions(line); err == nil && len(o.words) > 0 && !strings.HasPrefix(o.words[0], "-") {
			t.Errorf("%q is accepted", line)
		}
	})
}
