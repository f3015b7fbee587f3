package submission

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/trial"
	"github.com/simsweep/simsweep/internal/study"
)

// The Python package lets a user, the caller, pass a function object as the simulator. The package pickles the function
// and sends it to this command. A pickle can miss some of the state that a function depends on, and the study would
// then simulate something else in silence.
//
// So the package checks the function that it sends, in two steps. It asks the command "calls" for a few
// simulations, and makes them with the caller's own function. It then hands the results to the command "run",
// which makes the same simulations with the function that was sent. See python/simsweep/_trial.py.

// callersResultsVariable names the file in which the package hands over its results. If the study has large
// tables, the simulations are those of a copy with fewer rows, whose file study.json then lies beside it.
const callersResultsVariable = "SIMSWEEP_CALLERS_RESULTS"

// A ComparedCall is a simulation that both the caller and the command make.
type ComparedCall struct {
	Cell int `json:"cell"`
	Seed int `json:"seed"` // Seed is the index of one of the trial's seeds, and not the seed itself.

	// The command "calls" fills these in: the function as FILE:FUNCTION, and the request that a runner would be sent.
	Function string          `json:"function,omitempty"`
	Batch    json.RawMessage `json:"batch,omitempty"`
	// The Python package fills this in with the result of the caller's own function, in the form of a runner's reply.
	Fields []string `json:"fields,omitempty"`
}

// CallsToCompare returns three simulations of each Python function: in its first, its last and its middle cell.
func CallsToCompare(s *study.Study) ([]ComparedCall, error) {
	var functions []string
	cellsOf := map[string][]int{}
	for i := range s.Cells {
		model, err := s.Model(i)
		if err != nil {
			return nil, err
		}
		if m, ok := model.(*simulator.Simulator); ok && m.PythonFunction() != "" && !m.SkipsTrial() {
			function := m.PythonFunction()
			if cellsOf[function] == nil {
				functions = append(functions, function)
			}
			cellsOf[function] = append(cellsOf[function], i)
		}
	}
	calls := []ComparedCall{}
	built := builtCells{study: s}
	for _, function := range functions {
		cells := cellsOf[function]
		// Each of the three simulations has another of the trial's seeds.
		for seed, place := range []int{0, len(cells) - 1, len(cells) / 2} {
			c, err := built.nextIncluded(cells, place)
			if err != nil {
				return nil, err
			}
			if c != nil {
				batch := trial.CallersBatch(c, seed)
				calls = append(calls, ComparedCall{Cell: c.Index, Seed: seed, Function: function, Batch: batch})
			}
		}
	}
	return calls, nil
}

// builtCells builds each cell of a study only once, since that may fit a large table.
type builtCells struct {
	study *study.Study
	cells []*study.Cell
}

func (b *builtCells) cell(index int) (*study.Cell, error) {
	for _, c := range b.cells {
		if c.Index == index {
			return c, nil
		}
	}
	c, err := b.study.Cell(index)
	if err == nil {
		b.cells = append(b.cells, c)
	}
	return c, err
}

// nextIncluded returns the first cell that no constraint excludes, or nil if there is none.
// It searches the given indices from cells[place], and wraps round at their end.
func (b *builtCells) nextIncluded(cells []int, place int) (*study.Cell, error) {
	for i := range cells {
		c, err := b.cell(cells[(place+i)%len(cells)])
		if err != nil || !c.Plan.Problem.Excluded {
			return c, err
		}
	}
	return nil, nil // The study's own checks will report that every cell is excluded.
}

// compareWithCaller is the second step of the check. It refuses the study if the function that was sent does not give
// the results that the Python package has handed over. It does nothing if the package has handed over none.
func (r *reading) compareWithCaller(ctx context.Context) error {
	path := os.Getenv(callersResultsVariable)
	if path == "" {
		return nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var calls []ComparedCall
	if err := json.Unmarshal(content, &calls); err != nil {
		return err
	}
	built := builtCells{study: r.study}
	thinned := filepath.Join(filepath.Dir(path), "study.json")
	if _, statErr := os.Stat(thinned); statErr == nil {
		if built.study, err = study.Load(thinned, nil, r.submitter.Control.Catalog); err != nil {
			return err
		}
		// The copy must be read by the same rules as the study itself. GoesOn lets keys without effect through, for a
		// study that is already stored.
		built.study.GoesOn = r.study.GoesOn
	}
	for _, call := range calls {
		c, err := built.cell(call.Cell)
		if err != nil {
			return err
		}
		m := simulatorOf(c)
		// The simulator may run only on files that match the digests which were found for the study.
		m.Expect(r.found.Files)
		if m.Available() != nil { // The study names an interpreter that only the workers have.
			continue
		}
		err = trial.CompareWithCaller(ctx, c, call.Seed, call.Fields)
		mistake, isMistake := errors.AsType[*fault.Mistake](err)
		// This machine may lack something, such as a package, that the workers have.
		if isMistake && mistake.OfMachine && r.submitter.Settings.Clustered() {
			continue
		}
		if errors.Is(err, trial.ErrNotCallers) {
			return NotCallersError{secret.MaskError(err)}
		}
		if err != nil {
			return cmp.Or(ctx.Err(), c.Errorf(m.Key(), "fails: %v", secret.MaskError(err)))
		}
	}
	return nil
}

// NotCallersError is the error of a function that differs from the caller's.
// The command reports it as a kind of its own, so that the Python package can tell it from a mistake in the study.
type NotCallersError struct{ error }
