package process

import (
	"slices"
	"testing"
)

func TestOnlyTheServicesSettingsAreHidden(t *testing.T) {
	for name, isKept := range map[string]bool{
		"TEMPORAL_STEP": true, "TEMPORAL_KEYFRAMES": true, "NATS_PER_BIT": true, "AWS_STATION": true,
		"TEMPORAL_ADDRESS": false, "TEMPORAL_API_KEY": false, "TEMPORAL_TLS_CLIENT_KEY_DATA": false,
		"TEMPORAL_GRPC_META_X": false,
		"NATS_URL":             false, "NATS_CREDS": false, "AWS_SECRET_ACCESS_KEY": false, "AWS_ACCESS_KEY_ID": false,
		"AWS_SESSION_TOKEN": false, "AWS_WEB_IDENTITY_TOKEN_FILE": false, "AWS_SHARED_CREDENTIALS_FILE": false,
		"AWS_ENDPOINT_URL": false, "AWS_CONTAINER_CREDENTIALS_FULL_URI": false, "SIMSWEEP_UI_TOKEN": false,
	} {
		t.Setenv(name, "1")
		if slices.Contains(InheritedEnvironment(), name+"=1") != isKept {
			t.Errorf("that a simulator sees %s should be %t", name, isKept)
		}
	}
}
