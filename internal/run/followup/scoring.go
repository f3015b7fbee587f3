package followup

import (
	"math"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// scoring is the follow-up that makes the post-replications: simulations of the final decision on fresh random
// numbers. A method's own estimate flatters its decision, since the same noise chose it. The post-replications do not.
//
// They are at the true θ if the study has one, and otherwise at draws from the last belief. They also measure the
// model's outputs at the decision, unless the method has.
type scoring struct{}

// A Score is what the post-replications show.
type Score struct {
	// Mean is the mean cost, which is low where the objective is good, and SE is its standard error.
	Mean, SE float64
	// Measures has the mean of each of the problem's measures, or is nil if the method reports those itself.
	Measures []part.Measured
	// ByDraw has the costs at each draw of θ. It is nil unless the run keeps them; see [KeepsScores].
	ByDraw posterior.Scores
}

const (
	// mostScoringDraws is the most values of θ that the post-replications are spread over. Each is one row.
	mostScoringDraws = 1000
	// LeastScoredPost is the fewest post-replications that give two simulations at each of those.
	LeastScoredPost = 2 * mostScoringDraws
	// ScoredReplications is how many of a cell's first runs keep their costs at each draw.
	ScoredReplications = 10
)

// Describe gives the number by which checkpoints know this follow-up, the purpose under which its random numbers are
// addressed, and its name in the error of a run that fails in it.
func (scoring) Describe() Description {
	return Description{ID: 3, Purpose: setup.ForScoring, FailsAs: "post-replications"}
}

// Simulations returns the study's post-replications, or without any, the few that it takes to measure the outputs.
func (scoring) Simulations(cell *setup.Cell) int {
	if cell.Post == 0 && scoringMeasuresOutputs(cell) {
		return part.MeasuringSimulations(cell.Method.Simulations)
	}
	return cell.Post
}

func (f scoring) Begin(s *Subject) bool { return f.Simulations(s.Cell) > 0 }

func (f scoring) Ask(s *Subject) (part.Request, compute.Options) {
	total := f.Simulations(s.Cell)
	counts := make([]int, min(total, mostScoringDraws))
	for row := range counts {
		counts[row] = (total + row) / len(counts) // these add up to total, and differ by at most 1
	}
	request := part.Request{Rows: len(counts), X: s.Decision, Counts: counts, Outputs: scoringMeasuresOutputs(s.Cell)}
	if s.keepsScores() {
		// costsByDraw needs each row's even and odd simulations apart.
		request.Extra = part.Halves
	}
	// The series are kept here unless the method has measured the outputs itself.
	return request, compute.Options{AtTruth: true, KeepsSeries: !s.Cell.Method.Measures}
}

func (f scoring) Tell(s *Subject, job *compute.Job) {
	var score Score
	score.Mean, score.SE = meanCost(job, f.Simulations(s.Cell))
	if s.Cell.Problem.Model.Truth == nil { // otherwise all the rows had the same θ
		// The rows' means are regressed on their draws of θ, which gives the run's ranges.
		s.Ranges.Update(&s.Findings.Ranges, job, s.Stage)
	}
	if job.Request.Outputs {
		// The means are taken over all the rows, from row 0 on.
		score.Measures = job.Reply.Measure(&job.Request, 0, job.Request.Rows)
	}
	if s.keepsScores() {
		score.ByDraw = costsByDraw(s.Cell, job)
	}
	s.Findings.Score = score
}

// meanCost returns the mean cost over all of a job's simulations, and its standard error.
//
// The simulations of one row share their θ, so only the rows are independent. The standard error is therefore that of
// a cluster sample. With r rows, each with a mean mᵢ and a fraction wᵢ of the simulations,
//
//	se² = r/(r−1) · Σ wᵢ²(mᵢ − mean)².
func meanCost(job *compute.Job, simulations int) (mean, se float64) {
	request, total := &job.Request, float64(simulations)
	for row := range request.Rows {
		mean += job.Reply.Row(row)[part.Mean] * float64(request.Count(row)) / total
	}
	squares := 0.0
	for row := range request.Rows {
		deviation := (job.Reply.Row(row)[part.Mean] - mean) * float64(request.Count(row)) / total
		squares += deviation * deviation
	}
	rows := float64(request.Rows)
	return mean, math.Sqrt(squares * rows / (rows - 1))
}

// costsByDraw returns each row's θ, with the mean costs of its even and of its odd simulations. What those two
// independent halves have in common is the effect of θ, and the rest is noise.
func costsByDraw(cell *setup.Cell, job *compute.Job) posterior.Scores {
	var stream random.Stream
	theta := make([]float64, cell.Problem.Model.ThetaSize())
	scores := posterior.NewScores(cell.Parameters())
	for row := range job.Request.Rows {
		job.DrawTheta(row, &stream, theta)
		count, halves := job.Request.Count(row), job.Reply.Extra(row)
		evens, odds := float64((count+1)/2), float64(count/2)
		evenSum := halves[part.EvenSum]
		oddSum := job.Reply.Row(row)[part.Mean]*float64(count) - evenSum
		scores = scores.Append(theta, evenSum/evens, oddSum/odds, halves[part.FirstCost])
	}
	return scores
}

// KeepsScores reports whether a cell's first runs keep their costs at each draw of θ. From those, package analysis
// works out each cell's chance of being the best, and its risks. That takes an uncertain θ, a belief that every
// replication shares, and two simulations at each draw.
func KeepsScores(cell *setup.Cell) bool {
	isUncertain := cell.Problem.Model.Truth == nil && !cell.Belief.Certain
	isBeliefShared := cell.SharedData || cell.Belief.Mean != nil // a belief with a Mean does not depend on the data
	return isUncertain && isBeliefShared && cell.Post >= LeastScoredPost
}

func (s *Subject) keepsScores() bool {
	return s.Replication <= ScoredReplications && KeepsScores(s.Cell)
}

// scoringMeasuresOutputs reports whether there is anything to measure beside the cost, which the method does not.
func scoringMeasuresOutputs(cell *setup.Cell) bool {
	problem := &cell.Problem
	hasOutputs := len(problem.Model.Outputs) > 0 || len(problem.Model.Series) > 0 || len(problem.Asides) > 0
	return hasOutputs && !cell.Method.Measures
}

// PostSample returns the sample behind a mean over so many post-replications. Each row has one degree of freedom.
// A cell's spec stores it, so that the analysis can give intervals with the right degrees of freedom.
func PostSample(simulations int) part.Sample {
	rows := min(simulations, mostScoringDraws)
	return part.Sample{Simulations: simulations, Freedom: max(0, rows-1)}
}

// OutputSample returns the least sample behind a run's means of its outputs, whether the method or scoring takes it. A
// cell's spec stores it too, for the intervals of the outputs.
func OutputSample(cell *setup.Cell) part.Sample {
	if cell.Method.Measures {
		return cell.Method.Measuring
	}
	return PostSample(scoring{}.Simulations(cell))
}
