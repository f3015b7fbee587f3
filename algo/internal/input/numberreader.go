package input

// A numberReader reads a state that is stored as one list of numbers, such as the summaries of all the inputs.
// Each learner takes its own numbers from the front, in the order in which it wrote them, and leaves the rest.
type numberReader struct{ rest []float64 }

// take returns the next n numbers. They share memory with the list.
func (r *numberReader) take(n int) []float64 {
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

// number returns the next number.
func (r *numberReader) number() float64 { return r.take(1)[0] }

// integer returns the next number, which is a count or an index.
func (r *numberReader) integer() int { return int(r.number()) }

// list returns a list that was written with its length in front.
func (r *numberReader) list() []float64 { return r.take(r.integer()) }

// skip passes over the next number if it is the given mark, and reports whether it was. A learner writes a mark in
// front of a part that only some summaries have, as recording.go does for the recorded days.
func (r *numberReader) skip(mark float64) bool {
	if r.rest[0] != mark {
		return false
	}
	r.take(1)
	return true
}
