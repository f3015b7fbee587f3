//go:build unix

package process

import (
	"fmt"
	"strings"
	"testing"
)

func TestALongTranscriptKeepsItsEndsAndNoPieceOfASecret(t *testing.T) {
	token := strings.Repeat("kq7Zp", 6)
	t.Setenv("SOLVER_TOKEN", token)
	// With each length of filler, a cut falls on another byte of a token.
	for filler := range 4 {
		var log transcript
		log.add([]byte("first" + strings.Repeat("-", 7*filler)))
		for range 100_000 {
			log.add([]byte(token + "\n"))
		}
		log.add([]byte(strings.Repeat("-", 7*filler) + "last"))
		got := log.masked()
		hasEnds := strings.HasPrefix(got, "first") && strings.HasSuffix(got, "last")
		if !hasEnds || !strings.Contains(got, "are left out") {
			t.Errorf("it has %.20q … %q", got, lastBytes(got, 20))
		}
		if strings.ContainsAny(got, "kqZp") || len(log.last) > heldEnd {
			t.Errorf("it shows a piece of the token, or holds %d bytes of its end", len(log.last))
		}
	}
}

func TestATranscriptHasAllThatWasPrintedBeforeAnAnswer(t *testing.T) {
	p := startShell(t, `while read -r n; do seq "$n" >&2; echo answer; done`)
	for n := 30_000; n < 30_020; n++ {
		p.ClearTranscript()
		p.Send(fmt.Appendln(nil, n))()
		if _, err := p.ReadLine(100); err != nil {
			t.Fatal(err)
		}
		if got := p.Transcript(); !strings.HasPrefix(got, "1\n2\n") || strings.Count(got, "\n") != n {
			t.Fatalf("of %d lines it has %d", n, strings.Count(got, "\n"))
		}
	}
}
