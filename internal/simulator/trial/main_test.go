package trial

import (
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestMain(m *testing.M) {
	studytest.BypassPythonShim()
	m.Run()
}
