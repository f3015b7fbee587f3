package fault

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestOnlyAMistakeOfThisMachineLeavesTheWorkToOthers(t *testing.T) {
	cause := errors.New("no licence")
	if err := fmt.Errorf("loading: %w", LoadFailure{Err: OfMachine(cause)}); !errors.Is(err, part.ErrUnavailable) {
		t.Errorf("%v does not leave the work to others", err)
	}
	others := []error{Mistakef("no such function"), Transient{Err: cause}, Refusal("no"), Spoiled{Err: cause}}
	for _, err := range others {
		if errors.Is(err, part.ErrUnavailable) {
			t.Errorf("the %T leaves the work to others", err)
		}
	}
}

func TestASecretThatLiesAcrossTheCutIsMasked(t *testing.T) {
	token := strings.Repeat("kq7Zp", 6)
	t.Setenv("SOLVER_TOKEN", token)
	got := Excerpt("refused: "+token, len("refused: ")+6)
	if strings.Contains(got, token[:2]) || !strings.HasPrefix(got, "refused: ***") {
		t.Errorf("the excerpt is %q", got)
	}
}

func TestALineIsQuotedUnlessTheProblemIsAMistake(t *testing.T) {
	const want = `the simulator gave words: "done"`
	if got := Quote(errors.New("gave words"), []byte(" done\n")); got.Error() != want {
		t.Errorf("got %v, want %s", got, want)
	}
	if got := Quote(Mistakef("rename one"), []byte("done")); got.Error() != "rename one" {
		t.Errorf("a mistake becomes %v", got)
	}
}
