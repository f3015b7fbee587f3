package fleet

import (
	"context"

	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/workflows"
)

// This file measures the demand for a command that starts workers itself, as under --slurm. An outside autoscaler gets
// the same figures over HTTP; see demand.go.

// Wanted is the demand of one class of needs.
type Wanted struct {
	Needs capacity.Amounts
	Tasks int // Tasks is the number of simulations that could run at once, with those that do.
	Slots int // Slots is the number that the fleet's present workers can run at once.
}

// WantedByFleet measures the demand of all a fleet's studies.
func WantedByFleet(ctx context.Context, s *services.Settings, temporal client.Client) ([]Wanted, error) {
	classes, err := record.MarkedClasses(ctx, s.Store, s.Fleet)
	if err != nil {
		return nil, err
	}
	w := &Worker{Settings: s, temporal: temporal}
	usual, err := w.measureClass(ctx, "")
	if err != nil {
		return nil, err
	}
	all := []Wanted{{Tasks: usual.Wanted, Slots: usual.Slots}}
	for class, needs := range classes {
		own, err := w.measureClass(ctx, class)
		if err != nil {
			return nil, err
		}
		all = append(all, Wanted{Needs: needs, Tasks: own.Wanted, Slots: own.Slots})
	}
	return all, nil
}

// WantedByStudy measures the demand of one study. It counts none of the fleet's slots as the study's, since other
// studies may have them, and their workers may lack this study's simulator.
func WantedByStudy(ctx context.Context, fleet string, temporal client.Client, s *record.Study) ([]Wanted, error) {
	lanes, err := workflows.Demands(ctx, temporal, fleet, s.Needs().Class())
	wanted := Wanted{Needs: s.Needs()}
	for _, lane := range lanes {
		if lane.Study == s.Name {
			wanted.Tasks += lane.Tasks
		}
	}
	return []Wanted{wanted}, err
}
