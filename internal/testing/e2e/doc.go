// Package e2e tests the commands as users run them: as processes, on the real servers. The servers are Temporal, NATS
// and an
// S3 server, all on loopback. Such tests are slow, so they are kept for what only a whole command can show.
package e2e
