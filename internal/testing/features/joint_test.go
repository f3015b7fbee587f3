package features

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A fund holds 20 assets in unequal amounts, and 60 rows of their returns are on record. Each return has the mean 1, and
// is a common standard normal number plus one of its own. So the fund's mean and mean square are known.
func TestTheRangesOfAFundOfTwentyJointAssetsHoldTheTruth(t *testing.T) {
	t.Parallel()
	const assets, rows = 20, 60
	returns := part.Input{Name: "returns", Rows: true, Family: "normal"}
	var weights []float64
	total, squares := 0.0, 0.0
	for i := range assets {
		returns.Columns = append(returns.Columns, string(rune('a'+i)))
		weights = append(weights, float64(i%4)/30)
		total += weights[i]
		squares += weights[i] * weights[i]
	}
	// A simulation is the mean of a power of the fund's return over some days.
	fund := func(power, centre float64) studytest.Function {
		const days = 10
		return studytest.Function{
			Inputs: []part.Input{returns},
			Drawn: func(_ []float64, inputs []part.Distribution, s *random.Stream) (mean float64) {
				draw := inputs[0].Drawer(s, assets)
				for range days {
					sum := 0.0
					for i, r := range draw() {
						sum += weights[i] * r
					}
					mean += math.Pow(sum-centre, power) / days
				}
				return mean
			},
		}
	}
	for name, c := range map[string]struct {
		fund  studytest.Function
		truth float64
	}{"mean": {fund(1, 0), total}, "variance": {fund(2, total), total*total + squares}} {
		files, held := studytest.Size(8, 200), 0
		for file := range files {
			var s random.Stream
			s.Open(random.NewKey(uint64(file)))
			columns := make([][]float64, assets)
			for range rows {
				common := s.Normal()
				for i := range columns {
					columns[i] = append(columns[i], 1+common+s.Normal())
				}
			}
			keys := fmt.Sprintf("method: simulate, replications: 500, data: {file: %q}", studytest.DataFile(t, columns...))
			low, high := rangeOfValue(t, c.fund.Run(t, keys))
			if low <= c.truth && c.truth <= high {
				held++
			}
		}
		t.Logf("the range of the %s holds the truth for %d of %d files", name, held, files)
		standardError := math.Sqrt(0.95 * 0.05 / float64(files))
		studytest.Within(t, "the coverage of the "+name, float64(held)/float64(files), 0.95, 3*standardError)
	}
}

// rangeOfValue returns the range of the first cell's value, from the summary table.
func rangeOfValue(t *testing.T, r *studytest.Result) (low, high float64) {
	lines := strings.Split(r.CSV("summary"), "\n")
	cells := strings.Split(lines[1], ",")
	found := map[string]float64{}
	for i, name := range strings.Split(lines[0], ",") {
		found[name], _ = strconv.ParseFloat(cells[i], 64)
	}
	if found["value_range_low"] >= found["value_range_high"] {
		t.Fatalf("the summary has no range: %s", lines[:2])
	}
	return found["value_range_low"], found["value_range_high"]
}
