package serve

import (
	"os"
	"slices"
	"testing"
)

func TestAClusterKeepsItsPlaceUnlessItIsGivenAnother(t *testing.T) {
	for _, c := range []struct{ asked, earlier, bind string }{
		{"", "", "127.0.0.1:7400"},
		{"", "10.0.0.5:7500", "10.0.0.5:7500"},
		{"10.0.0.6:7600", "10.0.0.5:7500", "10.0.0.6:7600"},
		{"127.0.0.1:0", "", "127.0.0.1:0"},
		{"127.0.0.1:0", "127.0.0.1:41000", "127.0.0.1:41000"},
		{"localhost:7400", "", "localhost:7400"},
		{"[::1]:7400", "", "[::1]:7400"},
		{"0.0.0.0:7400", "", ":7400"},
		{"[::]:7400", "", ":7400"},
		{":7400", "", ":7400"},
	} {
		p, err := placeOf(t.Context(), c.asked, c.earlier)
		if err != nil || p.bind() != c.bind {
			t.Errorf("%q after %q listens on %q (%v), want %q", c.asked, c.earlier, p.bind(), err, c.bind)
		}
	}
	for _, address := range []string{"7400", "lab1", "lab1:http", "lab1:70000", "lab1:-1", "https://lab1:7400"} {
		if CheckAddress(address) == nil {
			t.Errorf("%q is accepted", address)
		}
	}
}

func TestTheFilesNeverGiveAWildcardAsTheAddress(t *testing.T) {
	p, err := placeOf(t.Context(), "0.0.0.0:7400", "")
	if err != nil {
		t.Fatal(err)
	}
	host, _ := os.Hostname()
	if got := p.addresses(); got[0] != host+":7400" || slices.Contains(got, "0.0.0.0:7400") {
		t.Errorf("the addresses are %q", got)
	}
}
