package main

import (
	"time"

	"go.temporal.io/server/common/dynamicconfig"
)

// unlimited stands for no limit on a rate or a count. Temporal's limits protect the tenants of a shared service from
// each other. This one has a single tenant, whose work a limit would only refuse while the machine still has room.
const unlimited = 1_000_000

// dynamicConfig has the settings of Temporal in which we depart from its defaults.
var dynamicConfig = dynamicconfig.StaticClient{
	// Every idle worker keeps a few polls open, and by default only 1,200 may be.
	dynamicconfig.FrontendMaxConcurrentLongRunningRequestsPerInstance.Key(): unlimited,

	dynamicconfig.FrontendRPS.Key():                        unlimited,
	dynamicconfig.FrontendMaxNamespaceRPSPerInstance.Key(): unlimited,
	dynamicconfig.MatchingRPS.Key():                        unlimited,
	dynamicconfig.HistoryRPS.Key():                         unlimited,
	dynamicconfig.FrontendPersistenceMaxQPS.Key():          unlimited,
	dynamicconfig.MatchingPersistenceMaxQPS.Key():          unlimited,
	dynamicconfig.HistoryPersistenceMaxQPS.Key():           unlimited,

	// By default new tasks are looked for 20 times a second, and every activity waits for that.
	dynamicconfig.TransferProcessorMaxPollRPS.Key(): 1000,

	// Partitions spread a queue over machines, of which there is one. With one partition no task waits in one part of
	// a queue while a worker polls another, and a list of the queue's pollers is whole.
	dynamicconfig.MatchingNumTaskqueueReadPartitions.Key():  1,
	dynamicconfig.MatchingNumTaskqueueWritePartitions.Key(): 1,

	// The studies on one queue take turns, so that a small one does not wait behind the backlog of a large one.
	dynamicconfig.MatchingEnableFairness.Key(): true,

	// Closed workflows are deleted soon after their retention, and not up to half an hour later.
	dynamicconfig.RetentionTimerJitterDuration.Key(): time.Minute,

	// A client that is refused is told why.
	dynamicconfig.ExposeAuthorizerErrors.Key(): true,

	// These workers would run schedules and batch operations, which simsweep does not use.
	dynamicconfig.WorkerPerNamespaceWorkerCount.Key(): 0,
}
