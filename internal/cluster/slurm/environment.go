package slurm

import (
	"regexp"
	"strings"

	"github.com/simsweep/simsweep/internal/secret"
)

// sbatch passes its environment on to the job, which is how a job gets the user's modules and Python. But Slurm keeps a
// copy that others may see. This file sorts the variables into those that go that way, those that go in a private file,
// and those that do not go at all.

var (
	// misleading matches the variables that are left out. The first two kinds describe this machine, or a job in which
	// this command itself runs. The others would hide jobs from squeue or scancel, or stand for refused options.
	misleading = regexp.MustCompile(`^(SIMSWEEP_(SLOTS|HAS)|CUDA_VISIBLE_DEVICES|GOMAXPROCS` +
		`|SLURMD?_\w+|SQUEUE_\w+|SCANCEL_\w+|SBATCH_(ARRAY_INX|WAIT|CLUSTERS|OUTPUT|ERROR))$`)
	// slurmsOwn matches the exceptions, by which Slurm's commands find their controller.
	slurmsOwn = regexp.MustCompile(`^SLURM_(CONF|CONF_SERVER|CLUSTERS|JWT)$`)
	// ofServices matches our own settings, and those of Temporal, NATS and S3.
	ofServices = regexp.MustCompile(`^(SIMSWEEP|TEMPORAL|NATS|AWS)_`)
)

// sortEnvironment returns the environment for Slurm's commands, and the variables for the private file.
func sortEnvironment(environment []string) (public []string, private map[string]string) {
	private = map[string]string{}
	for _, variable := range environment {
		switch name, value, _ := strings.Cut(variable, "="); {
		case slurmsOwn.MatchString(name):
			public = append(public, variable)
		case misleading.MatchString(name):
		case ofServices.MatchString(name), secret.InVariable(variable):
			private[name] = value
		default:
			public = append(public, variable)
		}
	}
	return public, private
}
