package plain

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
)

func TestAFormatThatDoesNotFitACellsValuesIsRefused(t *testing.T) {
	arguments := &argument.Set{
		Model: &part.Description{}, Variables: region.Variables{{Name: "x"}},
		Parameters: []byte(`{"farads": 1e-9, "pi": 3.14159, "sizes": [1, 0.004], "sample": 0.0004}`),
	}
	decisions := &region.Region{Start: []float64{0.5}, Lower: []float64{0}, Upper: []float64{1}}
	for _, c := range []struct {
		content  string
		searches bool
		want     string // It is empty if the template fits.
	}{
		{"{{farads:.1e}} {{pi:.1f}} {{pi:.0f}} {{x:.1f}} {{seed:10d}}", false, ""},
		{"{{farads:8.3f}}", false, "would give the program 0 where the study has 1e-09"},
		{"{{sizes:.2f}}", false, "would give the program 0 where the study has 0.004"},
		{"{{seed:8d}}", false, "wider than its format"},
		{"{{x:.1f}}", true, "too coarse for a search from 0 to 1"},
		{"{{x:.2f}}", true, ""},
		{"{{x:<+4.2f}}", true, "wider than its format"},
		{"{{sample:8.3f}}", false, ""},
	} {
		template, err := ParseTemplate("deck", []byte(c.content))
		if err == nil {
			cell := NewCell([]string{"solve"}, arguments, decisions, c.searches)
			cell.Scales = map[string]float64{"sample": 1, "farads": 1e-8}
			err = cell.CheckTemplate(template)
		}
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s gives %v, want %q", c.content, err, c.want)
		}
	}
}
