package run_test

import "testing"

// BenchmarkStep times the loop's own work on the smallest steps that the papers take.
func BenchmarkStep(b *testing.B) {
	for name, source := range map[string]string{
		"sgd":        "{model: quadratic, data: {stages: 1e9}, belief: mle, method: {step_size: 2/(t+5)}}",
		"four-point": "{model: response, method: {name: four-point, budget: 1e12}}",
	} {
		b.Run(name, func(b *testing.B) {
			d := newDriver(b, source)
			for b.Loop() {
				for step := d.Step(); d.Step() == step; {
					d.move(1 << 30)
				}
			}
		})
	}
}
