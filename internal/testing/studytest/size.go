package studytest

import (
	"fmt"
	"os"
	"testing"
)

// This file says how much a test does under each of make quick, make test and make soak.

// Soak reports whether slow tests run at full size, as under make soak.
func Soak() bool { return os.Getenv("SOAK") != "" }

// Slow leaves a test out of make quick. It is for one that takes over a second or two.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("it is slow")
	}
}

// Size returns the size of a slow test: quick under make test, and full under
// make soak. The test's tolerance must follow from the size, as that of [Sample.Near] does.
func Size(quick, full int) int {
	if Soak() {
		return full
	}
	return quick
}

// Replications returns the setting of a study's replications to [Size].
func Replications(quick, full int) string { return fmt.Sprint("replications=", Size(quick, full)) }
