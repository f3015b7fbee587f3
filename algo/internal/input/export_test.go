package input

// FailsAsGamma returns 1 if the test of fit at the 10% level refuses the likeliest gamma for some values, and otherwise 0.
func FailsAsGamma(values []float64) float64 {
	d, s := named("gamma"), newSample(values, 1, len(values))
	if fitsPoorly(d, d.fit(s).best, s, 0.1) {
		return 1
	}
	return 0
}
