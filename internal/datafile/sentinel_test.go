package datafile

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/simsweep/simsweep/internal/text"
)

// A world draws one value of a column.
type world func(*rand.Rand) float64

func normal(mean, sd float64) world {
	return func(r *rand.Rand) float64 { return math.Round(100*(mean+sd*r.NormFloat64())) / 100 }
}

func lognormal(median, sigma float64) world {
	return func(r *rand.Rand) float64 { return math.Ceil(100*median*math.Exp(sigma*r.NormFloat64())) / 100 }
}

func oneOf(values ...float64) world {
	return func(r *rand.Rand) float64 { return values[r.IntN(len(values))] }
}

func (w world) whole() world { return func(r *rand.Rand) float64 { return math.Round(w(r)) } }

func (w world) within(low, high float64) world {
	return func(r *rand.Rand) float64 { return min(max(w(r), low), high) }
}

// with returns a world in which a tenth of the values are the given one.
func (w world) with(v float64) world {
	return func(r *rand.Rand) float64 {
		if r.IntN(10) == 0 {
			return v
		}
		return w(r)
	}
}

// log returns a file of so many days, and its values.
func (w world) log(seed uint64, days int) (file string, values []float64) {
	r, content := rand.New(rand.NewPCG(seed, 1)), []byte("day,v\n")
	for day := range days {
		values = append(values, w(r))
		content = append(content, strconv.Itoa(day+1)+","+text.Number(values[day])+"\n"...)
	}
	return string(content), values
}

func TestASentinelIsRefusedUntilTheOptionsSettleIt(t *testing.T) {
	for name, c := range map[string]struct {
		real     world
		sentinel float64
	}{
		"a count in one byte":        {lognormal(8, 0.4).whole(), 255},
		"a concentration":            {lognormal(2, 0.6), -200},
		"a sensor's large counts":    {normal(1100, 200).whole(), -200},
		"a skewed reading":           {lognormal(150, 0.8), -200},
		"a temperature":              {normal(10, 8), -200},
		"an anomaly":                 {normal(0, 2), -999.9},
		"a level in decibels":        {normal(-70, 8), 127},
		"a weight":                   {normal(100, 5), -50},
		"a wait":                     {lognormal(5, 1), -1},
		"a count":                    {normal(12, 3).whole().within(0, 99), -1},
		"a rating":                   {oneOf(1, 2, 3, 4, 5), -9},
		"another rating":             {oneOf(1, 2, 3, 4, 5), 99},
		"a flag of a sensor":         {oneOf(0, 1), -200},
		"a flag":                     {oneOf(0, 1), -99},
		"a distance":                 {lognormal(200, 0.7), 9999},
		"an income":                  {lognormal(40_000, 0.7), -999},
		"a depth":                    {normal(-300, 50), -9999},
		"the limit of an integer":    {normal(900, 100).whole(), 65535},
		"the fill value of a raster": {normal(15, 5), 1e20},
	} {
		file, values := c.real.with(c.sentinel).log(1, 300)
		number, o := text.Number(c.sentinel), numbersIn("v")
		t.Run(name, func(t *testing.T) {
			checkRefused(t, file, o, "data.missing: ["+number+"]", "data.missing: []")
			o.Missing = []string{"12345"} // which settles nothing, since no row has it
			checkRefused(t, file, o, number)
			o.Missing = []string{}
			if table := mustRead(t, file, o); !slices.Equal(table.Values, values) {
				t.Error("an empty list does not keep every value")
			}
			o.Missing = []string{number}
			want := slices.DeleteFunc(values, func(v float64) bool { return v == c.sentinel })
			if table := mustRead(t, file, o); !slices.Equal(table.Values, want) {
				t.Error("the list does not leave just the real values")
			}
		})
	}
}

func TestSeveralSentinelsAreNamedTogether(t *testing.T) {
	file, _ := lognormal(5, 0.5).with(-1).with(-999).with(9999).log(1, 300)
	o := numbersIn("v")
	checkRefused(t, file, o, "[-999, -1, 9999]")
	o.Missing = []string{"-1"}
	checkRefused(t, file, o, "[-1, -999, 9999]")
	o.Missing, o.Where = nil, "v > 0 and v != 9999"
	mustRead(t, file, o)
	file, _ = lognormal(5, 0.5).with(-998).with(-999).log(1, 300)
	checkRefused(t, file, numbersIn("v"), "[-999, -998]")
	checkRefused(t, lines("2", "3", "2.5", "-9999", "4", "3.5"), numbersIn("v"), "-9999 in 1 row")
}

func TestRealDataIsNeitherRefusedNorCut(t *testing.T) {
	for name, real := range map[string]world{
		"amounts":                   lognormal(50, 1.5),
		"whole amounts":             lognormal(20, 1.2).whole(),
		"changes":                   normal(0, 40).whole(),
		"small changes":             normal(2, 1.5).whole(),
		"zeros":                     normal(500, 20).with(0),
		"rare sales":                oneOf(0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 6),
		"a cap":                     lognormal(400, 0.8).whole().within(0, 999),
		"a cap on a score":          normal(85, 12).whole().within(0, 99),
		"a timeout":                 lognormal(2, 0.5).with(3600),
		"a floor on losses":         normal(10, 100).within(-100, 1000),
		"a refund":                  lognormal(60, 0.6).with(-25),
		"a refund of a price":       oneOf(9.99, 19.99, 49.99, 49.99, 49.99, 49.99, 49.99, 49.99, 49.99).with(-49.99),
		"returns among sales":       oneOf(1, 1, 1, 1, 2, 3).with(-1),
		"a list of prices":          oneOf(9, 19, 29, 99),
		"a refund among rare sales": lognormal(60, 0.6).with(0).with(0).with(0).with(0).with(0).with(-25),
		"high scores":               oneOf(95, 95.5, 96, 99),
		"a bet":                     oneOf(-1, -1, -1, 35),
		"won, drawn or lost":        oneOf(-1, 0, 1),
		"a jackpot among prizes":    oneOf(0, 5, 10, 20).with(10_000),
	} {
		for seed := range uint64(200) {
			file, values := real.log(seed, []int{30, 60, 100, 300}[seed%4])
			table, err := Read([]byte(file), numbersIn("v"))
			if err != nil || !slices.Equal(table.Values, values) || table.Warnings != nil {
				t.Errorf("%s, seed %d: %v", name, seed, err)
				break
			}
		}
	}
}
