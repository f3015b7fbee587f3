package proc

import "testing"

func TestCoresInASlurmJobAreThoseOfTheAllocation(t *testing.T) {
	for name, c := range map[string]struct {
		tasks, nodes, perTask string
		want                  int
	}{
		"the batch script":          {want: 96},
		"a whole node, despite -c":  {perTask: "4", want: 96},
		"one task on each node":     {tasks: "3", nodes: "3", want: 96},
		"several tasks on one node": {tasks: "24", nodes: "1", perTask: "4", want: 4},
		"the same without -c":       {tasks: "96", nodes: "1", want: 1},
	} {
		t.Setenv("SLURM_CPUS_ON_NODE", "96")
		t.Setenv("SLURM_STEP_NUM_TASKS", c.tasks)
		t.Setenv("SLURM_STEP_NUM_NODES", c.nodes)
		t.Setenv("SLURM_CPUS_PER_TASK", c.perTask)
		if got := Cores(); got != c.want {
			t.Errorf("%s: %d cores, want %d", name, got, c.want)
		}
	}
}
