package record

import "github.com/simsweep/simsweep/internal/study"

// Parsed returns the stored study, ready to build its cells.
func (m *Manifest) Parsed(catalog *study.Catalog) (*study.Study, error) {
	restore := study.Restore
	if m.Lacks.TypedValues {
		restore = study.RestoreEarlier
	}
	s, err := restore(m.Document, m.Tables, catalog)
	if err == nil && m.Simulator != nil {
		s.Outputs = m.Simulator.Outputs
	}
	return s, err
}
