// Package workflows holds the Temporal workflows, which decide what a cluster computes next. There are four.
//
//   - The study workflow (study.go) runs one claim on a study to its end. It divides the study's blocks among lanes,
//     one for every 500 of the study's execution.max_parallel. A study that does not set that has one lane.
//   - A lane (lane.go) is responsible for its part of the blocks until all of them are done. It starts no activity
//     itself, but passes the work from one shift to the next.
//   - A shift (shift.go) keeps a number of Advance and Batch activities in flight. A workflow's history must stay
//     short, and Temporal advises at most 500 activities in flight for one workflow. At either limit a shift hands
//     the remaining work back to its lane. It then stays only until the activities that it has started have ended.
//   - The sharing workflow (sharing.go) exists once for each compute queue of a fleet. It tells each lane how many
//     tasks the lane may have in flight, so that several studies get fair parts of the fleet. It also tells
//     the lanes the fleet's load, by which they size their tasks.
//
// Workflows pass only names and counts. Results go through the store.
// The package engine defines claims, blocks, slices and batches.
//
// Temporal resumes a workflow by running its code again against its recorded history. So the code must issue the same
// commands in the same order as the release that began the study did. See versions.go for how to change them.
package workflows

// The names of the workflows and activities.
const (
	// Recorded histories hold these names, so they cannot change.
	studyWorkflow   = "simsweep.Study"
	roundsWorkflow  = "simsweep.Rounds" // the study workflow, for a study with until
	laneWorkflow    = "simsweep.Relay"
	shiftWorkflow   = "simsweep.Shift"
	sharingWorkflow = "simsweep.Sharing"

	// Advance computes blocks, and Batch some rows of a long request. Attend writes the heartbeat and watches for a
	// reason to stop. Ingest copies live data to the store. NextRound plans the next round of a study with until.
	// Finish records how a claim ended, and Census counts a fleet's slots and waiting tasks.
	advanceActivity = "Advance"
	batchActivity   = "Batch"
	attendActivity  = "Attend"
	ingestActivity  = "Ingest"
	roundActivity   = "NextRound"
	finishActivity  = "Finish"
	censusActivity  = "Census"
)

// The names of the signals.
const (
	releaseSignal = "release" // An activity gives back to its shift the blocks that it has not begun.
	overdueSignal = "overdue" // An activity tells its shift that it has kept its slot far longer than a slice.
	reportSignal  = "report"  // A shift tells its lane what has happened since its last report.
	resultsSignal = "results" // A lane passes the results of earlier shifts on to its latest shift.
	demandSignal  = "demand"  // A lane tells the sharing workflow how many tasks it could have in flight.
	shareSignal   = "share"   // The sharing workflow tells a lane its limit, and the lane tells its shifts.
	keepSignal    = "keep"    // A lane tells a shift that has handed over how many of its activities it may keep.
)

// demandsQuery asks the sharing workflow for the demands of all the lanes; see [Demands].
const demandsQuery = "demands"
