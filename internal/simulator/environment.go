package simulator

import (
	"os"
	"regexp"
)

// serviceSetting matches the variables that we or our services' clients read. A model's own may start as those do,
// as TEMPORAL_STEP does, and so each is named. The last alternative is for credentials that other clients read.
var serviceSetting = regexp.MustCompile(`^(` +
	`TEMPORAL_(ADDRESS|NAMESPACE|API_KEY|PROFILE|CONFIG_FILE|CLIENT_AUTHORITY|TLS|(TLS|CODEC|GRPC_META)_\w+)` +
	`|NATS_(URL|CREDS|CA|CERT|KEY|STREAM_MIB|REPLICAS)` +
	`|AWS_((DEFAULT_)?(REGION|PROFILE)|ACCOUNT_ID|CA_BUNDLE|CONFIG_FILE)` +
	`|AWS_(ENDPOINT|ROLE|CONTAINER|EC2_METADATA|SSO)_\w+` +
	`|SIMSWEEP_UI_TOKEN` +
	`|(TEMPORAL|NATS|AWS)_(\w+_)?(N?KEY|SECRET|TOKEN|PASSWORD|CREDENTIALS|JWT)(_\w+)?` +
	`)=`)

// environment leaves out our services' settings. They hold secrets, and a simulator's errors are stored.
func environment() []string {
	kept := []string{"PYTHONUNBUFFERED=1"}
	for _, v := range os.Environ() {
		if !serviceSetting.MatchString(v) {
			kept = append(kept, v)
		}
	}
	return kept
}
