package run

import (
	"errors"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/run/compute"
)

func TestAModelsErrorsAndPanicsAreMasked(t *testing.T) {
	t.Setenv("SOLVER_TOKEN", "tok-12345")
	panicked := func() (err error) {
		defer compute.CatchPanic(&err)
		panic("no licence for tok-12345")
	}()
	failed := new(Run).Failed(errors.New("no licence for tok-12345"))
	for _, said := range []string{panicked.Error(), failed.Error} {
		if !strings.Contains(said, "no licence for ***") {
			t.Errorf("got %s", said)
		}
	}
}
