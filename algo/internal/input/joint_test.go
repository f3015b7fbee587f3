package input_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// joint returns one input with d columns, which are called c1, c2 and so on.
func joint(family string, d int) []part.Input {
	in := part.Input{Name: "r", Rows: true, Family: family}
	for i := range d {
		in.Columns = append(in.Columns, fmt.Sprint("c", i+1))
	}
	return []part.Input{in}
}

// marketRows returns n rows of d columns. Column i, counted from 1, has the mean i and the standard deviation √2·i/10.
// Any two columns have the correlation ½.
func marketRows(s *random.Stream, n, d int) (rows []float64) {
	for range n {
		common := s.Normal()
		for i := range d {
			rows = append(rows, float64(i+1)*(1+(common+s.Normal())/10))
		}
	}
	return rows
}

// mixOf returns a weighted sum of each row.
func mixOf(rows, weights []float64) (mixes []float64) {
	for row := range slices.Chunk(rows, len(weights)) {
		mixes = append(mixes, floats.Dot(row, weights))
	}
	return mixes
}

// A row that is drawn at a draw of θ follows the predictive distribution. For any mix of the columns that is Student's
// t with n − 1 degrees of freedom, around the mix's sample mean, with its sample variance times 1 + 1/n.
func TestAMixOfJointColumnsHasStudentsPredictive(t *testing.T) {
	for _, c := range []struct {
		family string
		n, d   int
	}{{"normal", 5, 1}, {"normal", 6, 3}, {"lognormal", 6, 3}, {"normal", 14, 12}} {
		s := stream(1)
		rows, weights := marketRows(s, c.n, c.d), make([]float64, c.d)
		for i := range weights {
			weights[i] = s.Normal()
		}
		mean, sd := stat.MeanStdDev(mixOf(rows, weights), nil)
		n := float64(c.n)
		predictive := distuv.StudentsT{Mu: mean, Sigma: sd * math.Sqrt(1+1/n), Nu: n - 1}
		there, back := func(v float64) float64 { return v }, func(v float64) float64 { return v }
		if c.family == "lognormal" {
			there, back = math.Exp, math.Log
		}
		for i := range rows {
			rows[i] = there(rows[i])
		}

		b := believe(joint(c.family, c.d), rows)
		probabilities := make([]float64, studytest.Size(5000, 200_000))
		for k := range probabilities {
			d := b.draw(s)
			mix := 0.0
			for i, v := range d.Drawer(s, c.d)() {
				mix += weights[i] * back(v)
			}
			probabilities[k] = predictive.CDF(mix)
		}
		// This is Kolmogorov's test that the probabilities are uniform, at the level 0.1%.
		slices.Sort(probabilities)
		count, distance := float64(len(probabilities)), 0.0
		for k, p := range probabilities {
			distance = max(distance, math.Abs(p-(float64(k)+0.5)/count))
		}
		studytest.Within(t, fmt.Sprint("the distance for ", c), distance, 0, 1.95/math.Sqrt(count))
	}
}

// The mean of an inverse Wishart with ν = n + d − 2 is S/(ν − d − 1), and the means have that covariance over n.
func TestAJointPosteriorHasItsClosedMoments(t *testing.T) {
	const n, d = 15, 3
	s := stream(2)
	rows := marketRows(s, n, d)
	var sample mat.SymDense
	stat.CovarianceMatrix(&sample, mat.NewDense(n, d, rows), nil)
	b := believe(joint("normal", d), rows)
	mean, sd := make([]float64, len(b.theta)), make([]float64, len(b.theta))
	b.form.Moments(nil, mean, sd)

	var covariances, products, sds studytest.Sample
	for range 10_000 {
		b.draw(s)
		// θ has three means, three standard deviations, and then ρ₁₂, ρ₁₃ and ρ₂₃.
		covariances = append(covariances, b.theta[3]*b.theta[5]*b.theta[7])
		products = append(products, (b.theta[0]-mean[0])*(b.theta[2]-mean[2]))
		sds = append(sds, b.theta[5])
	}
	const inflation = (n - 1.0) / (n - 3)
	covariances.Near(t, "the covariance of two columns", sample.At(0, 2)*inflation, 0)
	products.Near(t, "the covariance of their means", sample.At(0, 2)*inflation/n, 0)
	sds.Near(t, "a standard deviation", mean[5], 0)
	studytest.Within(t, "the doubt in a mean", sd[1], math.Sqrt(sample.At(1, 1)*inflation/n), 1e-12)
}

// The chains and the grid multiply the likelihood by 1/sd for each column. That must give the conjugate posterior,
// whose density is taken here from gonum's Wishart distribution of the precision matrix.
func TestTheJointLikelihoodGivesTheConjugatePosterior(t *testing.T) {
	const n, d = 9, 3
	s := stream(3)
	rows := marketRows(s, n, d)
	data := mat.NewDense(n, d, rows)
	var scatter mat.SymDense
	stat.CovarianceMatrix(&scatter, data, nil)
	scatter.ScaleSym(n-1, &scatter)
	invert := func(m *mat.SymDense) (inverse *mat.SymDense, logDet float64) {
		var factor mat.Cholesky
		factor.Factorize(m)
		inverse = mat.NewSymDense(d, nil)
		studytest.Must(t, factor.InverseTo(inverse))
		return inverse, factor.LogDet()
	}
	scale, _ := invert(&scatter)
	wishart, _ := distmat.NewWishart(scale, n+d-2, nil)

	b := believe(joint("normal", d), rows)
	var offsets []float64
	for range 5 {
		b.draw(s)
		sd, r := b.theta[d:2*d], b.theta[2*d:]
		precision, logDet := invert(mat.NewSymDense(d, []float64{
			sd[0] * sd[0], sd[0] * sd[1] * r[0], sd[0] * sd[2] * r[1],
			0, sd[1] * sd[1], sd[1] * sd[2] * r[2],
			0, 0, sd[2] * sd[2],
		}))
		off := mat.NewVecDense(d, nil)
		for i := range d {
			off.SetVec(i, b.theta[i]-stat.Mean(mat.Col(nil, i, data), nil))
		}
		logSDs := math.Log(floats.Prod(sd))
		jacobian := -(d+1)*logDet + d*logSDs // from the precision to the covariance, and from that to θ
		want := wishart.LogProbSym(precision) + jacobian - (logDet+n*mat.Inner(off, precision, off))/2
		offsets = append(offsets, b.form.(part.Inputs).LogLikelihood(nil, b.theta)-logSDs-want)
	}
	studytest.Within(t, "the spread of the log ratio", floats.Max(offsets)-floats.Min(offsets), 0, 1e-8)
}

func TestAConstantColumnAndASumOfColumnsStaySoInEveryDraw(t *testing.T) {
	s := stream(4)
	var rows []float64
	for row := range slices.Chunk(marketRows(s, 30, 2), 2) {
		rows = append(rows, 0.1, row[0], row[0], row[1], row[0]-2*row[1])
	}
	inputs := joint("normal", 5)
	b := believe(inputs, rows)
	for range 200 {
		d := b.draw(s)
		row := d.Drawer(s, 5)()
		if !floats.EqualApprox(row, []float64{0.1, row[1], row[1], row[3], row[1] - 2*row[3]}, 1e-9) || row[1] == row[3] {
			t.Fatalf("a draw is %v", row)
		}
	}
	found := input.Profile(inputs, input.Reading{Values: rows, Stride: 5}, true)
	if notes := strings.Join(found.Notes, "\n"); len(found.Singular) != 3 || !strings.Contains(notes, "c1 has the same") ||
		!strings.Contains(notes, "c5 follows") || found.Warnings != nil {
		t.Errorf("the findings are %q, %q and %q", found.Singular, found.Notes, found.Warnings)
	}
}

func TestAJointInputNeedsMoreCompleteRowsThanColumns(t *testing.T) {
	inputs, rows := joint("normal", 6), marketRows(stream(5), 7, 6)
	warnings := believe(inputs, rows).form.(part.Examiner).Examine(nil, true)
	if len(warnings) != 1 || !strings.Contains(warnings[0], "two rows for each column") {
		t.Errorf("seven rows give the warnings %q", warnings)
	}
	rows[8] = math.NaN()
	found := input.Profile(inputs, input.Reading{Values: rows, Stride: 6}, true)
	if len(found.Refusals) != 1 || !strings.Contains(found.Refusals[0], "at least 7 complete rows") {
		t.Errorf("six rows and one with a blank give the refusals %q", found.Refusals)
	}
}

func TestAJointRowsWeightCountsAsCopiesOfIt(t *testing.T) {
	var weighted, copied []float64
	for row := range slices.Chunk(marketRows(stream(6), 8, 2), 2) {
		weight := 1 + len(weighted)/3%3
		weighted = append(weighted, row[0], row[1], float64(weight))
		copied = append(copied, slices.Repeat(row, weight)...)
	}
	inputs := joint("normal", 2)
	plain := believe(inputs, copied)
	inputs[0].Weights = "count"
	counted := believe(inputs, weighted)
	plain.draw(stream(7))
	counted.draw(stream(7))
	if !floats.EqualApprox(plain.theta, counted.theta, 1e-12) {
		t.Errorf("copies give %v, and weights %v", plain.theta, counted.theta)
	}
}

func TestManyJointColumnsKeepThetaShortEnoughForRanges(t *testing.T) {
	for d, want := range map[int][2]int{2: {5, 0}, 10: {65, 0}, 20: {60, 190}, 50: {100, 1225}} {
		if k := input.Keep(joint("normal", d)); len(k.Parameters()) != want[0] || k.Hidden() != want[1] {
			t.Errorf("%d columns show %d coordinates and hide %d, want %v", d, len(k.Parameters()), k.Hidden(), want)
		}
	}
}

func TestWhatCannotGoWithAJointFamilyIsNamed(t *testing.T) {
	for name, set := range map[string]func(*part.Input){
		"by":       func(in *part.Input) { in.By = "kind" },
		"blocks":   func(in *part.Input) { in.Blocks = 4 },
		"censored": func(in *part.Input) { in.Censored = "open" },
		"gamma":    func(in *part.Input) { in.Family = "gamma" },
	} {
		inputs := joint("normal", 2)
		set(&inputs[0])
		if _, err := input.Complete(inputs); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	impossible := []float64{0, 0, 0, 1, 1, 1, 0.9, 0.9, -0.9}
	if problem := input.CheckCorrelations(input.Keep(joint("normal", 3)), impossible); !strings.Contains(problem, "c3") {
		t.Errorf("impossible correlations give %q", problem)
	}
}
