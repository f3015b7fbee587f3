package isolate

import (
	"strings"
	"testing"
)

func TestLastWordsHideASecretAtTheirCut(t *testing.T) {
	t.Setenv("SOLVER_TOKEN", "xyz-0123456789")
	start := "panic: " + strings.Repeat("a", longestLine-10)
	var w lastWords
	for _, piece := range []string{start + "xyz", "-0123456789\n", "main.f()\n\t/src/model.go:7 +0x1d\n"} {
		_, _ = w.Write([]byte(piece))
	}
	if got, want := w.String(), start+"*** (model.go:7)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
