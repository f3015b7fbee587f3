package process

import (
	"os"
	"regexp"
)

// serviceSetting matches the environment variables that we, or the clients of Temporal, NATS and S3, read.
// A model's own variable may start as those do, as TEMPORAL_STEP does, and so each is named in full.
// The last alternative is for credentials that other clients of those services read.
var serviceSetting = regexp.MustCompile(`^(` +
	`TEMPORAL_(ADDRESS|NAMESPACE|API_KEY|PROFILE|CONFIG_FILE|CLIENT_AUTHORITY|TLS|(TLS|CODEC|GRPC_META)_\w+)` +
	`|NATS_(URL|CREDS|CA|CERT|KEY|STREAM_MIB|REPLICAS)` +
	`|AWS_((DEFAULT_)?(REGION|PROFILE)|ACCOUNT_ID|CA_BUNDLE|CONFIG_FILE)` +
	`|AWS_(ENDPOINT|ROLE|CONTAINER|EC2_METADATA|SSO)_\w+` +
	`|SIMSWEEP_(UI_TOKEN|CLUSTER)` +
	`|(TEMPORAL|NATS|AWS)_(\w+_)?(N?KEY|SECRET|TOKEN|PASSWORD|CREDENTIALS|JWT)(_\w+)?` +
	`)=`)

// InheritedEnvironment returns what a simulator gets of our own environment. The settings of our services are left
// out, because they hold secrets, and a simulator's errors are stored.
func InheritedEnvironment() []string {
	// Python holds back what it prints to a pipe. An answer would then never arrive, unless the user flushed it.
	kept := []string{"PYTHONUNBUFFERED=1"}
	for _, variable := range os.Environ() {
		if !serviceSetting.MatchString(variable) {
			kept = append(kept, variable)
		}
	}
	return kept
}

// RepeatableDefaults returns the environment variables under which a simulation gives the same result in every
// process, and keeps only one core busy. Functions and plain programs are started with them.
func RepeatableDefaults() []string {
	return []string{
		"PYTHONHASHSEED=0",          // The order of a set would otherwise differ from one process to the next.
		"PYTHONDONTWRITEBYTECODE=1", // An import would otherwise write to the workspace.
		"PYTHONUTF8=1",              // Text files would otherwise be read by the machine's locale.
		"OMP_NUM_THREADS=1",
		"OPENBLAS_NUM_THREADS=1",
	}
}
