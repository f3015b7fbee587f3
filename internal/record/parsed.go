package record

import "github.com/simsweep/simsweep/internal/study"

// Parsed rebuilds a study from the settings in its stored manifest, without the user's study file or data files.
// Workers and later commands use the result to build the study's cells.
// The catalog has the models, beliefs and methods that the settings may name.
func (m *Manifest) Parsed(catalog *study.Catalog) (*study.Study, error) {
	restore := study.Restore
	if m.Lacks.TypedValues {
		// An earlier version began the study and read some of its values differently.
		// All its runs must get those values.
		restore = study.RestoreEarlier
	}
	// The document is the study's settings in JSON. The tables describe the data that was read, and stand in for its
	// files.
	s, err := restore(m.Document, m.Tables, catalog)
	if err == nil && m.Simulator != nil {
		// The outputs of a user's simulator were found by the trial when the study was submitted.
		s.Outputs = m.Simulator.Outputs
		s.Gradients = m.Simulator.Gradients
	}
	return s, err
}
